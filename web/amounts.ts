// Numbers in words, for the command line and the preview. By hand, because loading Intl's data takes as long as a small job.

const UNITS = ['kB', 'MB', 'GB', 'TB'];

export function withCommas(amount: number): string {
  return String(amount).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function count(amount: number, noun: string): string {
  return `${withCommas(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

export function formatBytes(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  const inUnit = (unit: number): string => (bytes / 1000 ** (unit + 1)).toFixed(1);
  let unit = 0;
  while (unit < UNITS.length - 1 && Number(inUnit(unit)) >= 1000) unit++;
  return `${inUnit(unit)} ${UNITS[unit]}`;
}
