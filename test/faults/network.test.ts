// The real SDK, talking to the emulator through a proxy that misbehaves.

import { S3Client } from '@aws-sdk/client-s3';
import { expect, it, onTestFinished } from 'vitest';
import { S3Store } from '../../layers/core/store/s3-store.ts';
import { StagedFileLostError } from '../../layers/core/store/store.ts';
import { runJob } from '../support/engine.ts';
import { describeWith, python } from '../support/needs.ts';
import { type Meddler, s3Error, startProxy } from '../support/proxy.ts';
import { useS3 } from '../support/s3.ts';
import { itForEachFamily, s3Backend, setUp } from './families.ts';

/** Each fault strikes the first try of every `every`th distinct request that it applies to. */
function misbehaving(struck: Set<string>): Meddler {
  const tried = new Set<string>();
  const counts = new Map<string, number>();
  return async ({ method, url, headers, body }, forward, response) => {
    const strikes = (fault: string, every: number) => {
      const request = `${method} ${url} ${headers.range} ${headers['if-match']}`;
      if (tried.has(request)) return false;
      counts.set(fault, (counts.get(fault) ?? 0) + 1);
      if ((counts.get(fault)! - 1) % every !== 0) return false;
      tried.add(request);
      return Boolean(struck.add(fault));
    };
    if (url.searchParams.has('delete') && strikes('a key fails in a batch delete', 1)) {
      const Key = /<Key>(.*?)<\/Key>/.exec(String(body))![1];
      const rest = String(body).replace(/<Object>.*?<\/Object>/, '');
      if (rest.includes('<Object>')) await forward(Buffer.from(rest));
      return {
        status: 200,
        headers: {},
        body: Buffer.from(
          `<DeleteResult><Error><Key>${Key}</Key><Code>InternalError</Code></Error></DeleteResult>`,
        ),
      };
    }
    const isCompletion = method === 'POST' && url.searchParams.has('uploadId');
    const isConditional = method === 'PUT' && Boolean(headers['if-match'] ?? headers['if-none-match']);
    if (
      (isCompletion && strikes('the reply to a completion is lost', 2)) ||
      (isConditional && strikes('the reply to a conditional write is lost', 2))
    ) {
      await forward();
      return void response.destroy();
    }
    if (isCompletion && strikes('a completion fails inside a 200', 1)) return s3Error(200, 'InternalError');
    if (isConditional && strikes('a conditional write conflicts', 3))
      return s3Error(409, 'ConditionalRequestConflict');
    if (strikes('503', 9)) return s3Error(503, 'SlowDown');
    const reply = await forward();
    if (
      method !== 'GET' ||
      reply.status >= 300 ||
      reply.body.length < 2 ||
      !strikes('a body is cut short', 4)
    )
      return reply;
    response
      .writeHead(reply.status, reply.headers)
      .write(reply.body.subarray(0, reply.body.length >> 1), () => response.destroy());
    return undefined;
  };
}

describeWith([python], 'an S3 that misbehaves', () => {
  const s3 = useS3();
  const struck = new Set<string>();

  itForEachFamily({ s3 }, 'city.gdb.zip')('is ridden out by $name', async (family) => {
    const { job, settled } = await setUp(s3Backend(s3), family, runJob);
    const proxy = await startProxy(() => s3.endpoint);
    proxy.meddle = misbehaving(struck);
    process.env.AWS_ENDPOINT_URL = proxy.endpoint;
    onTestFinished(() => {
      process.env.AWS_ENDPOINT_URL = s3.endpoint;
      proxy.close();
    });
    expect((await runJob(job('b'))).warnings).not.toHaveProperty('scratchLeft');
    expect(await settled()).toBe('b');
  });

  it('that answers 403 for missing keys, as it does to a role confined to prefixes, is understood', async () => {
    const root = await s3.bucket();
    const proxy = await startProxy(() => s3.endpoint);
    onTestFinished(proxy.close);
    proxy.meddle = async ({ url }, forward) => {
      const reply = await forward();
      return reply.status === 404 && !url.searchParams.has('uploadId') ? s3Error(403, 'AccessDenied') : reply;
    };
    const store = new S3Store(
      new S3Client({ endpoint: proxy.endpoint, forcePathStyle: true, maxAttempts: 1 }),
    );
    expect([await store.stat(`${root}/none`), await store.load(`${root}/none`)]).toEqual([
      undefined,
      undefined,
    ]);
    const staged = await (await store.upload(`${root}/lost`, { notes: `${root}/notes` })).stage();
    await store.discard(staged);
    await expect(store.publish(staged)).rejects.toThrow(StagedFileLostError);
  });

  it('has shown every fault', () => expect([...struck]).toHaveLength(7));
});
