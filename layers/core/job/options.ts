// Option types in the manner of Spark: names ignore case, and any value may be written as a string.
import * as z from 'zod';
import { JobError } from '../errors.ts';
import { isObject, parseObject } from '../json-object.ts';
import { suggest } from '../suggest.ts';

export type RawOptions = Record<string, unknown>;
/** Give each option `.describe()` for the help text, and `.meta({ aliases })` for its other names. */
export type OptionsSchema<Options = unknown> = z.ZodType<Options> & { shape: Record<string, z.ZodType> };

function fromText<Schema extends z.ZodType>(
  parse: (text: string) => unknown,
  schema: Schema,
): z.ZodType<z.output<Schema>> {
  return z.preprocess((value) => (typeof value === 'string' ? parse(value.trim()) : value), schema);
}

function numberOrText(text: string): number | string {
  return text !== '' && Number.isFinite(Number(text)) ? Number(text) : text;
}

export function integer(min: number, max?: number): z.ZodType<number> {
  const error =
    max === undefined ? `a whole number of at least ${min}` : `a whole number from ${min} to ${max}`;
  return fromText(
    numberOrText,
    z
      .int({ error })
      .min(min, { error })
      .max(max ?? Number.MAX_SAFE_INTEGER, { error }),
  );
}

export function number(): z.ZodType<number> {
  return fromText(numberOrText, z.number({ error: 'a number' }));
}

export function flag(): z.ZodType<boolean> {
  const parse = (text: string): unknown => (/^(true|false)$/i.test(text) ? /^t/i.test(text) : text);
  return fromText(parse, z.boolean({ error: 'true or false' }));
}

export function text(): z.ZodType<string> {
  return z.preprocess(
    (value) => (typeof value === 'number' ? String(value) : value),
    z.string({ error: 'text' }),
  );
}

/** One of `names`, in any case. `others` maps further spellings, in lower case, to them. */
export function choice<const Name extends string>(
  names: readonly [Name, ...Name[]],
  others: Record<string, Name> = {},
): z.ZodType<Name> {
  const spellings = new Map([
    ...Object.entries(others),
    ...names.map((name) => [name.toLowerCase(), name] as const),
  ]);
  return z.preprocess(
    (value) => spellings.get(String(value).trim().toLowerCase()) ?? value,
    z.enum(names, { error: `one of ${names.join(', ')}` }),
  );
}

function withUnit(units: Record<string, number>, error: string): z.ZodType<number> {
  const parse = (text: string): unknown => {
    const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/i.exec(text) ?? [];
    return amount && Object.hasOwn(units, unit.toLowerCase())
      ? Number(amount) * units[unit.toLowerCase()]
      : text;
  };
  return fromText(parse, z.number({ error }).positive({ error }));
}

export function byteSize(): z.ZodType<number> {
  const units = { '': 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 };
  return withUnit(units, 'a size such as 500000, 50MB or 1GiB');
}

/** In seconds. */
export function duration(): z.ZodType<number> {
  return withUnit({ '': 1, s: 1, m: 60, h: 3600, d: 86_400 }, 'seconds, or a time such as 30m, 24h or 7d');
}

export function jsonObject(): z.ZodType<Record<string, unknown>> {
  const parse = (text: string): unknown => parseObject(text) ?? text;
  return fromText(parse, z.custom<Record<string, unknown>>(isObject, { error: 'a JSON object' }));
}

function aliasesOf(option: z.ZodType): string[] {
  return (option.meta()?.aliases as string[] | undefined) ?? [];
}

/** Separates the options that `schema` knows from the rest. */
export function takeOptions(schema: OptionsSchema, raw: RawOptions): [taken: RawOptions, rest: RawOptions] {
  const names = spellingsOf(schema);
  const entries = Object.entries(raw);
  return [
    Object.fromEntries(entries.filter(([name]) => names.has(name.toLowerCase()))),
    Object.fromEntries(entries.filter(([name]) => !names.has(name.toLowerCase()))),
  ];
}

function spellingsOf(schema: OptionsSchema): Map<string, string> {
  return new Map(
    Object.entries(schema.shape).flatMap(([name, option]) =>
      [name, ...aliasesOf(option)].map((spelling) => [spelling.toLowerCase(), name] as const),
    ),
  );
}

/** `kind` names the options in messages, such as "pmtiles option". `alsoKnown` only widens the suggestions. */
export function parseOptions<Options>(
  schema: OptionsSchema<Options>,
  raw: RawOptions,
  kind: string,
  alsoKnown: string[] = [],
): Options {
  const names = spellingsOf(schema);
  const given = new Map<string, unknown>();
  for (const [spelling, value] of Object.entries(raw)) {
    const name = names.get(spelling.toLowerCase());
    if (!name) {
      const known = [...Object.keys(schema.shape), ...alsoKnown];
      throw new JobError(`Unknown ${kind} ${JSON.stringify(spelling)}. ${suggest(spelling, known)}`);
    }
    if (given.has(name)) throw new JobError(`The ${kind} ${name} is given twice. Keep one.`);
    if (value !== undefined && value !== null) given.set(name, value);
  }
  const parsed = schema.safeParse(Object.fromEntries(given));
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  const name = String(path[0]);
  if (path.length === 0) throw new JobError(message);
  if (!given.has(name)) throw new JobError(`The ${kind} ${name} is required: ${message}.`);
  throw new JobError(`The ${kind} ${name} must be ${message}, not ${JSON.stringify(given.get(name))}.`);
}

/** For help text and the manual. */
export function describeOptions(schema: OptionsSchema): { name: string; description: string }[] {
  return Object.entries(schema.shape).map(([name, option]) => {
    const fallback = option.safeParse(undefined).data;
    const sentences = [
      option.description,
      aliasesOf(option).length > 0 && `Also called ${aliasesOf(option).join(', ')}.`,
      fallback !== undefined &&
        `Default: ${typeof fallback === 'string' ? fallback : JSON.stringify(fallback)}.`,
    ];
    return { name, description: sentences.filter(Boolean).join(' ') };
  });
}
