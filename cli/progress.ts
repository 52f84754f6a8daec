import type { Progress } from '../local/rounds.ts';

interface ProgressBar {
  show(progress: Progress): void;
  close(): void;
}

/** Only on a terminal: logs and pipes get the summary alone. */
export async function openProgressBar(): Promise<ProgressBar | undefined> {
  if (!process.stderr.isTTY) return undefined;
  const { SingleBar, Presets } = (await import('cli-progress')).default;
  const format = '{step} {bar} {value}/{total} tasks';
  const bar = new SingleBar(
    { format, stream: process.stderr, clearOnComplete: true, linewrap: true },
    Presets.shades_classic,
  );
  return {
    show({ step, done, total }: Progress): void {
      const payload = { step: step.padEnd(9) };
      if (!bar.isActive) bar.start(total, done, payload);
      bar.setTotal(total);
      bar.update(done, payload);
    },
    close: () => bar.stop(),
  };
}
