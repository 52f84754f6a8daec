import { cpSync, existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { AssetHashType, DockerImage, FileSystem } from 'aws-cdk-lib';
import { Architecture, Code, LayerVersion, Runtime } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import packageFiles from './package-files.json' with { type: 'json' };

const require = createRequire(import.meta.url);

/** What the build left for Lambda, in the checkout or in the installed package alike. */
export const LAMBDA_BUILD = join(dirname(require.resolve('geoshard/package.json')), 'dist', 'lambda');

/** Data and WebAssembly that the engine loads by package path, which a bundler cannot follow. */
const PACKAGE_FILES: Record<string, string[]> = packageFiles;

function packageFolder(name: string): string {
  // Not `require.resolve`: a package's exports may hide its own package.json.
  const folder = require.resolve
    .paths(name)
    ?.map((modules) => join(modules, name))
    .find(existsSync);
  if (folder) return folder;
  throw new Error(`The package ${name} is missing. Install geoshard's dependencies again.`);
}

/** Lays out the layer's `nodejs/node_modules`. The data comes from the installed packages, to keep it out of ours. */
export function assembleLayer(folder: string): void {
  const modules = join(folder, 'nodejs', 'node_modules');
  cpSync(join(LAMBDA_BUILD, 'engine'), join(modules, 'geoshard-engine'), { recursive: true });
  copyPackageFiles(modules);
}

export function copyPackageFiles(modules: string): void {
  for (const [name, files] of Object.entries(PACKAGE_FILES)) {
    for (const file of ['package.json', ...files]) {
      cpSync(join(packageFolder(name), file), join(modules, name, file), { recursive: true });
    }
  }
}

export function createEngineLayer(scope: Construct): LayerVersion {
  const source = join(LAMBDA_BUILD, 'engine');
  const versions = Object.keys(PACKAGE_FILES).map(
    (name) => JSON.parse(readFileSync(join(packageFolder(name), 'package.json'), 'utf8')).version,
  );
  const tryBundle = (folder: string): boolean => {
    assembleLayer(folder);
    return true;
  };
  return new LayerVersion(scope, 'Engine', {
    description: 'The geoshard engine',
    compatibleArchitectures: [Architecture.ARM_64],
    compatibleRuntimes: [Runtime.NODEJS_24_X],
    code: Code.fromAsset(source, {
      assetHashType: AssetHashType.CUSTOM,
      assetHash: JSON.stringify([FileSystem.fingerprint(source), PACKAGE_FILES, versions]),
      // CDK insists on an image, but never pulls it, since the local step always succeeds.
      bundling: { image: DockerImage.fromRegistry('unused'), local: { tryBundle } },
    }),
  });
}
