import { Annotations } from 'aws-cdk-lib';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { Construct } from 'constructs';

interface ServiceAccess {
  service: string;
  actions: string[];
  conditions?: Record<string, unknown>;
}

/** A service has no role, so only the key's own policy can let it in. That of an imported key is out of reach. */
export function allowService(
  scope: Construct,
  key: IKey | undefined,
  { service, actions, conditions }: ServiceAccess,
): void {
  const statement = new PolicyStatement({
    principals: [new ServicePrincipal(service)],
    actions,
    resources: ['*'],
    conditions,
  });
  if (!key || key.addToResourcePolicy(statement).statementAdded) return;
  Annotations.of(scope).addWarningV2(
    `geoshard:keyPolicy:${service}`,
    `The policy of an existing key cannot be changed from here. In it, allow ${service} ${actions.join(' and ')}.`,
  );
}
