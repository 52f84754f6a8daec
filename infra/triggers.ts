import { Annotations, Duration } from 'aws-cdk-lib';
import { Rule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as LambdaTarget } from 'aws-cdk-lib/aws-events-targets';
import type { ILayerVersion, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { CfnBucket, type IBucket } from 'aws-cdk-lib/aws-s3';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import type { Construct } from 'constructs';
import type { TriggerSettings, Watch } from '../aws/settings.ts';
import { accept } from './findings.ts';
import { commonOptions, createLightFunction } from './functions.ts';
import { grantArea, READ } from './grants.ts';
import { allowService } from './key-policy.ts';
import type { GeoshardProps } from './props.ts';
import type { WatchedBucket } from './trigger-rules.ts';

/** Lambda allows 4 KB for all variables, and a bucket's name may grow to 63 characters when it is resolved. */
const MAX_SETTINGS_LENGTH = 3300;

interface TriggerParts {
  props: GeoshardProps;
  layer: ILayerVersion;
  stateMachine: IStateMachine;
  watched: WatchedBucket[];
}

export function createTriggers(
  scope: Construct,
  { props, layer, stateMachine, watched }: TriggerParts,
): { trigger: LambdaFunction; deadLetterQueue: Queue } {
  const settings: TriggerSettings = {
    stateMachineArn: stateMachine.stateMachineArn,
    watches: watched.map(({ watch }) => watch),
  };
  if (JSON.stringify(settings).replace(/\$\{Token\[.*?\]\}/g, 'x'.repeat(63)).length > MAX_SETTINGS_LENGTH) {
    throw new Error(
      "The triggers do not fit in a Lambda function's environment. Shorten their jobs, or spread them over two Geoshard constructs.",
    );
  }
  const deadLetterQueue = new Queue(scope, 'DeadLetters', {
    encryption: props.encryptionKey ? QueueEncryption.KMS : QueueEncryption.SQS_MANAGED,
    encryptionMasterKey: props.encryptionKey,
    enforceSSL: true,
    retentionPeriod: Duration.days(14),
  });
  // The rule's target is granted only the queue, so an undelivered event could not be encrypted.
  allowService(scope, props.encryptionKey, {
    service: 'events.amazonaws.com',
    actions: ['kms:Decrypt', 'kms:GenerateDataKey'],
  });
  accept(deadLetterQueue, 'AwsSolutions-SQS3', 'This is the dead-letter queue.');
  const options = commonOptions(scope, 'Trigger', props, settings);
  const trigger = createLightFunction(scope, 'Trigger', layer, {
    ...options,
    memorySize: 512,
    timeout: Duration.minutes(1),
    deadLetterQueue,
  });
  stateMachine.grantStartExecution(trigger);
  props.encryptionKey?.grant(trigger, 'kms:Decrypt', 'kms:GenerateDataKey');
  for (const { bucket, watch } of watched)
    grantArea(options.role, { bucket, prefix: watch.prefix.replace(/[^/]*$/, '') }, READ);
  // One rule to a bucket, so that an upload which several watches match is still delivered once.
  for (const [index, bucket] of [...new Set(watched.map((each) => each.bucket))].entries()) {
    sendEvents(scope, bucket);
    const key = watched.filter((each) => each.bucket === bucket).flatMap(({ watch }) => keyPatterns(watch));
    const detail = { bucket: { name: [bucket.bucketName] }, object: { key } };
    new Rule(scope, `Uploads${index}`, {
      eventPattern: { source: ['aws.s3'], detailType: ['Object Created'], detail },
      targets: [new LambdaTarget(trigger, { deadLetterQueue })],
    });
  }
  return { trigger, deadLetterQueue };
}

/** The key as it is and as S3's notifications encode it. The function checks again, exactly. */
function keyPatterns({ prefix, suffix }: Watch): { wildcard: string }[] {
  const literal = (text: string): string => text.replace(/[\\*]/g, '\\$&');
  const encoded = (text: string): string =>
    new URLSearchParams({ '': text }).toString().slice(1).replaceAll('%2F', '/');
  const patterns = [literal, (text: string) => literal(encoded(text))].map(
    (spell) => `${spell(prefix)}*${spell(suffix)}`,
  );
  return [...new Set(patterns)].map((wildcard) => ({ wildcard }));
}

/** Set on the bucket itself: CDK's `eventBridgeEnabled` would add a custom resource with a function and a role. */
function sendEvents(scope: Construct, bucket: IBucket): void {
  const resource = bucket.node.defaultChild;
  if (resource instanceof CfnBucket) {
    resource.addPropertyOverride('NotificationConfiguration.EventBridgeConfiguration', {
      EventBridgeEnabled: true,
    });
  } else {
    const message = `Uploads start jobs only if the existing bucket ${bucket.node.path} has its EventBridge notifications turned on.`;
    Annotations.of(scope).addWarningV2('geoshard:eventBridge', message);
  }
}
