import { type IncomingHttpHeaders, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { serve } from '../../local/serve/server.ts';
import { runJob } from '../support/engine.ts';
import { tempFolder } from '../support/files.ts';
import type { Tile } from '../support/tiles.ts';

export async function tilesetOf(input: Tile[], options = {}, name = 'map'): Promise<string> {
  const output = `${tempFolder()}/${name}`;
  await runJob({ input, output, format: 'pmtiles', options });
  return output;
}

export function update(output: string, input: Tile[]) {
  return runJob({ input, output, format: 'pmtiles', mode: 'update' });
}

interface Reply {
  status?: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** Serves `path` until the test ends. `get` sends a path just as it is written, which `fetch` would tidy. */
export async function served(path: string) {
  const errors: string[] = [];
  const { url, close } = await serve(path, {
    host: '127.0.0.1',
    port: 0,
    onError: (each) => errors.push(each),
  });
  onTestFinished(close);
  const get = (target: string, headers = {}, method = 'GET') =>
    new Promise<Reply>((resolve, reject) => {
      request(url, { path: target, headers, method }, (reply) =>
        buffer(reply).then(
          (body) => resolve({ status: reply.statusCode, headers: reply.headers, body }),
          reject,
        ),
      )
        .on('error', reject)
        .end();
    });
  return { url, get, errors };
}
