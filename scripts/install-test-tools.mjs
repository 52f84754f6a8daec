// Installs the emulators and independent checkers into .tools/. A tool that cannot be had fails
// the run under CI=true; elsewhere the suites that need it say that they were skipped.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';

const TOOLS = resolve('.tools');
const GO_PMTILES = 'github.com/protomaps/go-pmtiles@v1.31.2';
const NODE_24 = 'node@24.21.0';
const SAM = 'aws-sam-cli==1.170.0';
const SYSTEM_PYTHON = '/usr/bin/python3';
/** Debian packages, by a command that shows them to be there. */
const SYSTEM_PACKAGES = [
  { name: 'time', probe: ['/usr/bin/time', '--version'] },
  { name: 'chromium', probe: ['chromium', '--version'] },
  { name: 'gdal-bin', probe: ['ogrinfo', '--version'] },
  { name: 'python3-gdal', probe: [SYSTEM_PYTHON, '-c', 'import osgeo_utils'] },
];

async function run(command, args, env = {}) {
  const [code] = await once(
    spawn(command, args, { stdio: 'inherit', env: { ...process.env, ...env } }),
    'exit',
  );
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} failed`);
}

/** Runs `install` unless it has already succeeded for this `version`. */
async function ensure(name, version, install) {
  const stamp = `${TOOLS}/${name}.installed`;
  if (version && existsSync(stamp) && readFileSync(stamp, 'utf8') === version) return;
  try {
    console.error(`Installing ${name} for the tests`);
    await install();
    writeFileSync(stamp, version);
  } catch (error) {
    if (process.env.CI === 'true') throw error;
    console.error(`Could not install ${name}; its tests will be skipped: ${error.message}`);
  }
}

mkdirSync(TOOLS, { recursive: true });

async function installPython(folder, ...packages) {
  await run('python3', ['-m', 'venv', `${TOOLS}/${folder}`]);
  await run(`${TOOLS}/${folder}/bin/python`, ['-m', 'pip', 'install', '-q', ...packages]);
}

async function installSystemPackages() {
  const missing = SYSTEM_PACKAGES.filter(
    ({ probe: [command, ...args] }) => spawnSync(command, args, { stdio: 'ignore' }).status !== 0,
  ).map(({ name }) => name);
  if (missing.length === 0) return;
  await ensure('system-packages', '', async () => {
    if (process.getuid?.() !== 0) throw new Error(`run: sudo apt-get install ${missing.join(' ')}`);
    await run('apt-get', ['update', '-qq']);
    await run('apt-get', ['install', '-y', '-qq', '--no-install-recommends', ...missing], {
      DEBIAN_FRONTEND: 'noninteractive',
    });
  });
}

const installs = [
  ensure('python-packages', readFileSync('test/requirements.txt', 'utf8'), () =>
    installPython('venv', '-r', 'test/requirements.txt'),
  ),
  ensure('node24', NODE_24, () => {
    mkdirSync(`${TOOLS}/node24`, { recursive: true });
    // The package's install script fetches the binary for this platform from the registry.
    return run('npm', ['install', '--prefix', `${TOOLS}/node24`, '--ignore-scripts=false', NODE_24]);
  }),
];
// Those are all that `npm run local` needs.
if (!process.argv.includes('--emulator')) {
  installs.push(
    // Apart, since it pins libraries that the emulators want newer.
    ensure('sam', SAM, () => installPython('sam', SAM)),
    ensure('go-pmtiles', GO_PMTILES, () => run('go', ['install', GO_PMTILES], { GOBIN: `${TOOLS}/bin` })),
    installSystemPackages(),
  );
}
const failed = (await Promise.allSettled(installs)).find(({ status }) => status === 'rejected');
if (failed) throw failed.reason;
