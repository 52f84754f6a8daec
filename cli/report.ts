import { describeSchema } from '../layers/core/table/table.ts';
import type { WriteReport } from '../local/write.ts';
import { count, formatBytes, withCommas } from '../web/amounts.ts';
import { printable } from './wording.ts';

export function printWarnings(warnings: Record<string, number>, notes: string[]): void {
  for (const note of notes) console.error(`warning: ${printable(note)}`);
  const counts = Object.entries(warnings).map(([reason, times]) => `${reason} ${withCommas(times)}`);
  if (counts.length > 0) console.error(`Warnings by reason: ${counts.join(', ')}`);
}

export function printReport(report: WriteReport, asJson: boolean | undefined): void {
  if (report.tierReason) console.error(`Heavy tier: ${printable(report.tierReason)}`);
  printWarnings(report.warnings, report.notes);
  if (asJson) console.log(JSON.stringify(report, null, 2));
  else if (report.plan) console.log(describePlan(report, report.plan));
  else console.error(printable(summarise(report)));
}

function summarise(report: WriteReport): string {
  const { status, output, rowsWritten, rowsSkipped, files, filesUnchanged, bytes, seconds } = report;
  if (status === 'ignored') return `${output} already exists; nothing was written.`;
  const clauses = [
    `Wrote ${count(rowsWritten, 'row')} in ${count(files, 'file')} (${formatBytes(bytes)}) to ${output} in ${seconds.toFixed(2)} s`,
    rowsSkipped > 0 && `skipped ${count(rowsSkipped, 'row')}`,
    filesUnchanged > 0 && `left ${count(filesUnchanged, 'file')} unchanged`,
  ];
  return `${clauses.filter(Boolean).join('; ')}.`;
}

function describePlan(
  { output, tier, awsCost }: WriteReport,
  plan: NonNullable<WriteReport['plan']>,
): string {
  const lines = [
    'Dry run: nothing was written.',
    `Stages:  ${plan.stages.join(' -> ')} (${tier} tier)`,
    `Output:  ${output} (mode ${plan.mode})`,
    plan.schema && `Table:   ${describeSchema(plan.schema)}`,
    plan.inputBytes !== undefined && `Size:    about ${formatBytes(plan.inputBytes)}`,
    plan.round && `First:   ${count(plan.tasks.length, `${plan.round} task`)}; --json lists them`,
    awsCost && `On AWS:  roughly $${awsCost.dollars}, by a model, at us-east-1 prices`,
  ];
  return lines.flatMap((line) => (line ? printable(line) : [])).join('\n');
}
