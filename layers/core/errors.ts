/** Where in an input something was found. Rows count from 1. */
export interface Place {
  file?: string;
  row?: number;
  column?: string;
}

/** The job itself is wrong: an unknown option, a table of the wrong shape, an output in the way. */
export class JobError extends Error {
  override name = 'JobError';
}

/** An input is missing, damaged, or holds a row that cannot be written. */
export class InputError extends Error {
  override name = 'InputError';
  /** The message without its place. */
  readonly problem: string;
  readonly place: Place;

  constructor(problem: string, place: Place = {}, options?: ErrorOptions) {
    const where = describePlace(place);
    super(where ? `${where}: ${problem}` : problem, options);
    this.problem = problem;
    this.place = place;
  }
}

/** The disk or S3 failed. Trying again may help. */
export class StoreError extends Error {
  override name = 'StoreError';
}

/** The job's working files are gone, so it can only be started afresh. */
export class ScratchLostError extends Error {
  override name = 'ScratchLostError';
}

export function describePlace({ file, row, column }: Place): string {
  const parts = [
    file,
    row === undefined ? '' : `row ${row}`,
    column ? `column ${JSON.stringify(column)}` : '',
  ];
  return parts.filter(Boolean).join(', ');
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** True for faults that the user must fix; they exit 2 and are never retried. */
export function isUserError(error: unknown): error is JobError | InputError {
  return error instanceof JobError || error instanceof InputError;
}

/** Given to a fault that the heavy tier would not have. It is no part of the message, which holds users' text. */
export const BEYOND_LIGHT_TIER: ErrorOptions = { cause: 'beyond the light tier' };

/** Sees through errors that wrap another as their cause. */
export function isBeyondLightTier(error: unknown): boolean {
  return error instanceof Error ? isBeyondLightTier(error.cause) : error === BEYOND_LIGHT_TIER.cause;
}

/**
 * Blames a parser's failure on the input at `place`. Our own errors pass through, gaining the place
 * if they had none, so that a failing disk is never reported as a damaged file.
 */
export function blameInput(error: unknown, place: Place, problem: string): Error {
  if (error instanceof InputError) {
    return error.place.file
      ? error
      : new InputError(error.problem, { ...place, ...error.place }, { cause: error });
  }
  if (error instanceof JobError || error instanceof StoreError || error instanceof ScratchLostError)
    return error;
  return new InputError(`${problem} (${messageOf(error)}).`, place, { cause: error });
}

/** An error as it crosses a thread or a state machine. */
export interface ErrorData {
  name: string;
  message: string;
  stack?: string;
  problem?: string;
  place?: Place;
  isBeyondLightTier?: true;
}

export function errorToData(error: unknown): ErrorData {
  if (!(error instanceof Error)) return { name: 'Error', message: String(error) };
  const { name, message, stack } = error;
  const data: ErrorData = { name, message, stack };
  if (isBeyondLightTier(error)) data.isBeyondLightTier = true;
  return error instanceof InputError ? { ...data, problem: error.problem, place: error.place } : data;
}

export function errorFromData(data: ErrorData): Error {
  const { name, message, stack, problem, place } = data;
  const kind =
    [JobError, StoreError, ScratchLostError].find((candidate) => new candidate().name === name) ?? Error;
  const error = name === 'InputError' ? new InputError(problem ?? message, place) : new kind(message);
  return Object.assign(
    error,
    { name, stack: stack ?? error.stack },
    data.isBeyondLightTier && BEYOND_LIGHT_TIER,
  );
}
