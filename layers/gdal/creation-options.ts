import * as z from 'zod';

const FORM = 'NAME=VALUE pairs with semicolons between them, or a JSON object';

function toPairs(value: unknown): unknown {
  let given = value;
  if (typeof value === 'string' && value.trimStart().startsWith('{')) {
    try {
      given = JSON.parse(value);
    } catch {
      return value;
    }
  }
  if (typeof given === 'string') return given.split(';').flatMap((pair) => pair.trim() || []);
  if (typeof given !== 'object' || given === null || Array.isArray(given)) return given;
  return Object.entries(given).map(([name, each]) => `${name}=${each}`);
}

/** Options for a GDAL driver, as a list of NAME=VALUE. */
export function creationOptions(): z.ZodType<string[]> {
  return z.preprocess(
    toPairs,
    z.array(z.string({ error: FORM }).regex(/^\w+=[^\0]*$/, { error: FORM }), { error: FORM }),
  );
}

/** By name, in capitals. Of two with one name, the later wins. */
export function optionsByName(options: string[]): Map<string, string> {
  return new Map(options.map((option) => [option.split('=')[0].toUpperCase(), option]));
}

/** As arguments, each after `flag`. */
export function asArguments(flag: string, options: string[]): string[] {
  return [...optionsByName(options).values()].flatMap((option) => [flag, option]);
}
