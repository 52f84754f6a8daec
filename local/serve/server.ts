import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { JobError, messageOf } from '../../layers/core/errors.ts';
import { hasCode } from '../../layers/core/store/file-system.ts';
import { join, parentOf, toLocation } from '../../layers/core/store/location.ts';
import { RoutingStore } from '../../layers/core/store/routing-store.ts';
import { folderRoot } from './root.ts';
import { respond, type Site, sendText } from './routes.ts';
import { openServed } from './served-tileset.ts';

const METHODS = 'GET, HEAD, OPTIONS';
const COMMON_HEADERS = new Map([
  ['Access-Control-Allow-Origin', '*'],
  ['Access-Control-Allow-Methods', METHODS],
  ['Access-Control-Allow-Headers', 'Range, If-Range, If-Match, If-None-Match'],
  ['Access-Control-Expose-Headers', 'ETag, Content-Range, Accept-Ranges'],
  // The tileset may be written again at any moment.
  ['Cache-Control', 'no-cache'],
  ['X-Content-Type-Options', 'nosniff'],
  ['Content-Security-Policy', "default-src 'self'; img-src 'self' data: blob:; worker-src 'self' blob:"],
]);

interface ServeOptions {
  host: string;
  /** 0 takes any that is free. */
  port: number;
  /** Told of each request that failed through no fault of its own. */
  onError?(message: string): void;
}

interface RunningServer {
  url: string;
  close(): Promise<void>;
}

export async function serve(path: string, { host, port, onError }: ServeOptions): Promise<RunningServer> {
  const store = new RoutingStore();
  const packageFolder = parentOf(toLocation(createRequire(import.meta.url).resolve('geoshard/package.json')));
  const assets = folderRoot(store, join(packageFolder, 'dist', 'preview'));
  const site: Site = { ...(await openServed(store, toLocation(path))), assets };
  const server = createServer((request, response) => {
    answer(site, request, response).catch((error: unknown) => {
      // A map drops the requests for tiles that it has moved away from.
      if (hasCode(error, 'ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_UNABLE_TO_PIPE')) return;
      onError?.(`${JSON.stringify(request.url)}: ${messageOf(error)}`);
      if (response.headersSent) response.destroy();
      else sendText(response, 500, "This could not be read. The server's output says why.");
    });
  });
  await once(server.listen(port, host), 'listening').catch((cause: unknown) => {
    throw new JobError(`Cannot listen there (${messageOf(cause)}). Choose another --port or --host.`, {
      cause,
    });
  });
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}/`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

async function answer(site: Site, request: IncomingMessage, response: ServerResponse): Promise<void> {
  response.setHeaders(COMMON_HEADERS);
  if (request.method === 'GET' || request.method === 'HEAD') return respond(site, request, response);
  response.writeHead(request.method === 'OPTIONS' ? 204 : 405, { Allow: METHODS }).end();
}
