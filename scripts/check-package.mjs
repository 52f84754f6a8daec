// Installs geoshard as users do, from `npm pack` and from a git URL, into empty folders outside the checkout,
// and uses it there on this Node and on Node 24. It needs the npm registry, which is why it is not a test.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const NODES = [process.execPath, resolve('.tools/node24/node_modules/node/bin/node')];
const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const home = mkdtempSync(join(tmpdir(), 'geoshard-package-'));
// Under `npm run`, these would tie the new project to this one.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/i.test(name),
  ),
);
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
const install = (cwd, ...packages) =>
  run(cwd, 'npm', 'install', '--prefer-offline', '--loglevel=error', ...packages);

function pack() {
  const [{ filename, files, size }] = JSON.parse(
    run('.', 'npm', 'pack', '--json', '--ignore-scripts', '--pack-destination', home),
  );
  const strays = files
    .map(({ path }) => path)
    .filter((path) => !/^(dist\/|layers\/gdal\/Dockerfile$|package\.json$|README\.md$|LICENSE$)/.test(path));
  assert.deepEqual(strays, []);
  console.log(`The tarball has ${files.length} files in ${(size / 1e6).toFixed(1)} MB.`);
  return join(home, filename);
}

function check(name, specifier) {
  const project = join(home, name);
  mkdirSync(project);
  cpSync('test/package', project, { recursive: true });
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  install(project, specifier);
  const installed = readdirSync(join(project, 'node_modules'), { recursive: true });
  assert.deepEqual(
    installed.filter((path) => /^(aws-cdk-lib|gdal-async)$|build\/Makefile$/.test(path)),
    [],
    'a plain install compiles nothing and takes no peer',
  );

  for (const [index, node] of NODES.entries()) {
    const geoshard = (...args) => run(project, node, 'node_modules/.bin/geoshard', ...args);
    run(project, node, 'library.mjs', `${index}/in.pmtiles`);
    geoshard(
      'write',
      `${index}/in.pmtiles`,
      `${index}/set`,
      '-f',
      'pmtiles',
      '-o',
      'shardZoom=1',
      '--workers',
      '2',
    );
    geoshard('verify', `${index}/set`);
    assert(existsSync(join(project, `${index}/set/tileset/1/1/1.pmtiles`)));
    geoshard('write', 'places.csv', `${index}/places.gpkg`, '-i', 'srid=32633');
    assert.match(
      run(project, 'ogrinfo', '-so', '-al', `${index}/places.gpkg`),
      /Feature Count: 2.*UTM zone 33N/s,
    );
    geoshard('write', `${index}/places.gpkg`, `${index}/places.geojson`);
    assert.equal(
      JSON.parse(readFileSync(join(project, `${index}/places.geojson`), 'utf8')).features.length,
      2,
    );
  }

  install(
    project,
    ...['aws-cdk-lib', 'constructs', '@types/node'].map((peer) => `${peer}@${devDependencies[peer]}`),
  );
  run(
    project,
    resolve('node_modules/.bin/tsc'),
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--types',
    'node',
    'types.ts',
  );
  for (const node of NODES) assert.match(run(project, node, 'stack.mjs'), /AWS::StepFunctions::StateMachine/);
  console.log(
    `Installed from ${name}, it works on Node ${NODES.map((node) => run('.', node, '-v').trim()).join(' and ')}.`,
  );
}

try {
  check('tarball', pack());
  check('git', `git+${pathToFileURL(resolve('.'))}#${run('.', 'git', 'rev-parse', 'HEAD').trim()}`);
} finally {
  rmSync(home, { recursive: true, force: true });
}
