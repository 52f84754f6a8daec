import type * as z from 'zod';
import type { StoredFile, Writer } from '../contract.ts';
import { fileNameOption, singleFileTarget } from '../single-file.ts';
import { featureRound, startFeatureRound } from '../vector/feature-round.ts';
import { copyFragments, existingFileAndRejects, totalSizeOf } from '../vector/fragments.ts';
import { FeatureEncoder } from './encode-feature.ts';
import { crsMember, jsonOptions, reportLayer } from './layer-json.ts';

const options = jsonOptions.extend({ fileName: fileNameOption });

type Options = z.output<typeof options>;

/** Every feature starts with a comma, so that no task need know whether it comes first. The join drops one. */
const encode = featureRound<Options, StoredFile>({
  name: 'encode',
  isCounted: true,

  async run(context, { layer, features }) {
    const encoder = new FeatureEncoder(context, layer);
    const fragment = await context.scratch.write('fragment', async (sink) => {
      for await (const batch of features) {
        const write = encoder.writerFor(batch, { before: ',\n' });
        for (let row = 0; row < batch.length; ) {
          const { bytes, next } = write(row, batch.length);
          await sink.write(bytes);
          row = next;
        }
      }
    });
    encoder.finish();
    return fragment;
  },

  async next({ output, tally }, fragments, { layer, crs }) {
    reportLayer(tally, layer, crs);
    const opening = `{"type":"FeatureCollection","name":${JSON.stringify(layer.name)},${crsMember(crs)}"features":[`;
    const staging = { contentType: 'application/geo+json', expectedBytes: totalSizeOf(fragments) };
    await output.stage(output.target.location, staging, async (sink) => {
      await sink.write(Buffer.from(opening));
      await copyFragments(sink, fragments, ','.length);
      await sink.write(Buffer.from('\n]}\n'));
    });
    return { finished: null };
  },
});

export const geojsonWriter: Writer<Options> = {
  options,
  modes: ['error', 'overwrite', 'ignore'],
  rounds: [encode],
  target: (context) => singleFileTarget(context, '.geojson'),
  existing: existingFileAndRejects,
  start: (context) => startFeatureRound(context, encode, undefined),
};
