import { expect } from 'vitest';
import { StoreError } from '../../layers/core/errors.ts';
import { RoutingStore } from '../../layers/core/store/routing-store.ts';
import { intercept, runJob } from '../support/engine.ts';
import {
  type Backend,
  type Family,
  HEAVY_FAMILIES,
  IS_THOROUGH,
  itForEachFamily,
  LIGHT_FAMILIES,
  onBothStores,
  other,
  setUp,
  type Version,
} from './families.ts';

/** `crash` fails every later operation too, as if the process had died. */
const FAULTS = ['before', 'after', 'crash'] as const;
type Fault = (typeof FAULTS)[number];

/** The emulator and GDAL make a case slow, so by default one in so many runs. No stride is a multiple of the faults' number. */
function strideOf(backend: Backend, family: Family): number {
  if (IS_THOROUGH) return 1;
  if (backend.s3) return 17;
  return HEAVY_FAMILIES.includes(family) ? 11 : 1;
}

function failing(base: RoutingStore, at: number, fault: Fault) {
  const state = { count: 0, hit: '' };
  const fail = () => new StoreError('Injected.');
  const around = async ({ method }: { method: string }, proceed: () => Promise<any>): Promise<any> => {
    const number = state.count++;
    if (number === at) state.hit = method;
    if ((number === at && fault === 'before') || (number > at && fault === 'crash')) throw fail();
    const result = await proceed();
    if (number === at) {
      // An upload that its caller never got has no one to close it.
      if (method === 'upload') await result.abort();
      throw fail();
    }
    return method === 'upload' ? intercept(result, around) : result;
  };
  const store = intercept(base, around);
  async function* list(folder: string, options: object) {
    await around({ method: 'list' }, async () => undefined);
    yield* base.list(folder, options);
  }
  return {
    state,
    store: new Proxy(store, { get: (target: any, name) => (name === 'list' ? list : target[name]) }),
  };
}

onBothStores('failing each store operation in turn', (backend) => {
  itForEachFamily(backend, 'scenes')(
    'leaves $name old or new, never a blend',
    async (family) => {
      const base = new RoutingStore();
      const run = (job: any) => runJob(job, { store: base });
      const { job, look, settled } = await setUp(backend, family, run);
      const stride = strideOf(backend, family);
      const first = [...LIGHT_FAMILIES, ...HEAVY_FAMILIES].indexOf(family) % stride;
      const outcomes = new Set<string>();
      let current: Version = 'a';
      for (let turn = first, isPast = false; !isPast; turn += stride) {
        const [at, fault] = [Math.floor(turn / FAULTS.length), FAULTS[turn % FAULTS.length]];
        const before = (await look()).files;
        const { store, state } = failing(base, at, fault);
        const failure = await runJob(job(other(current)), { store }).then(
          () => undefined,
          (error) => error,
        );
        const context = `${fault} operation ${at} (${state.hit}): ${failure?.stack}`;
        isPast = state.hit === '';
        if (failure) expect(failure, context).toBeInstanceOf(StoreError);
        const wasUntouched = String((await look()).files) === String(before);

        expect((await run(job(current, { mode: 'ignore' }))).status, context).toBe('ignored');
        const result = await settled(context);
        if (!failure || /commit had begun/.test(failure.message))
          expect(result, context).toBe(other(current));
        else if (fault !== 'crash') expect(result, context).toBe(current);
        if (result === current) expect([wasUntouched, (await look()).files], context).toEqual([true, before]);
        outcomes.add(`${failure ? 'failed' : 'succeeded'}, ${result === current ? 'old' : 'new'}`);
        current = result;
      }
      expect([...outcomes]).toEqual(
        expect.arrayContaining(['failed, old', 'succeeded, new', ...(stride === 1 ? ['failed, new'] : [])]),
      );
    },
    3_600_000,
  );
});
