import { ArnFormat, Aws, Duration, Stack } from 'aws-cdk-lib';
import { Policy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { DefinitionBody, LogLevel, StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import type { Construct } from 'constructs';
import definition from '../statemachines/export.asl.json' with { type: 'json' };
import { accept, acceptWildcard } from './findings.ts';
import { createLogGroup, type StepFunctionSet } from './functions.ts';
import { grantObjects, READ } from './grants.ts';
import type { Area, GeoshardProps } from './props.ts';
import { waitOnlyForPolicy } from './role-order.ts';

interface StateMachineParts {
  props: GeoshardProps;
  concurrency: number;
  work: Area;
  light: StepFunctionSet;
  /** Without it, the planner refuses any job that would take the heavy branch. */
  heavy?: StepFunctionSet;
}

export function createStateMachine(
  scope: Construct,
  { props, concurrency, work, light, heavy = light }: StateMachineParts,
): StateMachine {
  const { Tasks } = definition.States;
  const functions = {
    LightPlan: light.plan,
    LightWork: light.work,
    LightReduce: light.reduce,
    HeavyPlan: heavy.plan,
    HeavyWork: heavy.work,
    HeavyReduce: heavy.reduce,
  };
  const arns = Object.entries(functions).map(([name, { functionArn }]) => [name, functionArn]);
  const machine = new StateMachine(scope, 'Export', {
    definitionBody: DefinitionBody.fromString(
      JSON.stringify({
        ...definition,
        TimeoutSeconds: (props.timeout ?? Duration.hours(24)).toSeconds(),
        States: { ...definition.States, Tasks: { ...Tasks, MaxConcurrency: concurrency } },
      }),
    ),
    definitionSubstitutions: {
      InvokeLambda: `arn:${Aws.PARTITION}:states:::lambda:invoke`,
      GetObject: `arn:${Aws.PARTITION}:states:::s3:getObject`,
      ...Object.fromEntries(arns),
    },
    logs: { destination: createLogGroup(scope, 'ExportLogs', props), level: LogLevel.ERROR },
  });
  accept(
    machine,
    'AwsSolutions-SF1',
    'Errors are logged. Logging every state of 10,000 children would cost more than the job.',
  );
  accept(
    machine,
    'AwsSolutions-SF2',
    'X-Ray does not follow the children of a Distributed Map. Every log line has the job id.',
  );
  acceptWildcard(machine.role, '*', 'CloudWatch Logs delivery cannot be limited to a resource.');
  machine.addToRolePolicy(
    new PolicyStatement({
      actions: ['lambda:InvokeFunction'],
      resources: [...new Set(arns.map(([, arn]) => arn))],
    }),
  );
  grantObjects(machine.role, work, READ);
  grantChildren(machine, Tasks.Label);
  waitOnlyForPolicy(machine, machine.role);
  return machine;
}

/** A Distributed Map runs its items as executions of the machine itself. In a policy apart, or the two would form a cycle. */
function grantChildren(machine: StateMachine, label: string): void {
  const executions = (suffix: string): string =>
    Stack.of(machine).formatArn({
      service: 'states',
      resource: 'execution',
      resourceName: `${machine.stateMachineName}${suffix}:*`,
      arnFormat: ArnFormat.COLON_RESOURCE_NAME,
    });
  const [own, children] = [executions(''), executions(`/${label}`)];
  const policy = new Policy(machine, 'Children', {
    roles: [machine.role],
    statements: [
      new PolicyStatement({ actions: ['states:StartExecution'], resources: [machine.stateMachineArn] }),
      new PolicyStatement({
        actions: ['states:DescribeExecution', 'states:StopExecution'],
        resources: [own, children],
      }),
      new PolicyStatement({ actions: ['states:RedriveExecution'], resources: [children] }),
    ],
  });
  for (const arn of [own, children])
    acceptWildcard(policy, arn, "Step Functions names the Map's child executions itself.");
}
