import { createHash } from 'node:crypto';

export const SHARD_PREFIX = 'part';
/** With the UUID and the extension, well within the 255 bytes of a file's name. */
const MAX_PREFIX_BYTES = 160;

interface ShardNumber {
  partition: number;
  /** Counts the files of one partition. */
  sequence: number;
}

/**
 * The UUID is of version 8, whose bits are free: 32 for the partition, 28 for the sequence, and the rest from the
 * job's id. So a retry gives the same names, another job gives others, and sorted names are in row order.
 */
export function shardName(jobId: string, prefix: string, { partition, sequence }: ShardNumber): string {
  const job = createHash('sha256').update(jobId).digest('hex');
  const file = sequence.toString(16).padStart(7, '0');
  const uuid = [
    partition.toString(16).padStart(8, '0'),
    file.slice(0, 4),
    `8${file.slice(4)}`,
    `8${job.slice(0, 3)}`,
    job.slice(3, 15),
  ];
  return `${prefix}-${uuid.join('-')}.geojsonl`;
}

/** A value as the start of a name that is valid on any disk, and that readers do not take for hidden. */
export function toPrefix(value: string): string {
  const plain = value.replace(/[\p{Cc}\p{Cs}/\\:*?"<>|]/gu, '_');
  const visible = /^[._]/.test(plain) ? `${SHARD_PREFIX}${plain}` : plain || SHARD_PREFIX;
  const { read } = new TextEncoder().encodeInto(visible, new Uint8Array(MAX_PREFIX_BYTES));
  return visible.slice(0, read);
}
