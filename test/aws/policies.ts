// The emulator enforces no IAM, so recorded S3 requests are judged here against the deployed template.
import type { Exchange } from '../support/proxy.ts';

interface Access {
  action: string;
  resource: string;
  prefix?: string;
}

/** A template value as text, with `<Id>` for each reference that `names` does not resolve. */
export function flatten(value: any, names: (id: string) => string | undefined = () => undefined): string {
  if (typeof value === 'string') return value;
  if (value['Fn::Join'])
    return value['Fn::Join'][1].map((part: any) => flatten(part, names)).join(value['Fn::Join'][0]);
  const id = value.Ref ?? value['Fn::GetAtt'][0];
  return names(id) ?? `<${id.replace(/^Geoshard|[0-9A-F]{8}$/g, '')}>`;
}

export function statementsOf(template: any, role: string): any[] {
  return Object.values<any>(template.Resources)
    .filter(
      ({ Type, Properties }) =>
        Type === 'AWS::IAM::Policy' && Properties.Roles[0].Ref.startsWith(`Geoshard${role}Role`),
    )
    .flatMap(({ Properties }) => Properties.PolicyDocument.Statement);
}

/** The permissions that S3's documentation asks for each request. */
export function accessesOf(
  { method, url, headers }: Omit<Exchange, 'body'>,
  deletedKeys: string[] = [],
): Access[] {
  const [, bucket, key] = /^\/([^/]+)\/?(.*)$/s.exec(decodeURIComponent(url.pathname))!;
  const on = (action: string, path = `${bucket}/${key}`): Access => ({
    action: `s3:${action}`,
    resource: `arn:aws:s3:::${path}`,
  });
  const has = (name: string) => url.searchParams.has(name);
  if (has('list-type'))
    return [{ ...on('ListBucket', bucket), prefix: url.searchParams.get('prefix') ?? '' }];
  if (has('delete')) return deletedKeys.map((each) => on('DeleteObject', `${bucket}/${each}`));
  if (method === 'GET' || method === 'HEAD')
    return [on(has('uploadId') ? 'ListMultipartUploadParts' : 'GetObject')];
  const compares = headers['if-match'] ? [on('GetObject')] : [];
  if (method === 'DELETE')
    return [on(has('uploadId') ? 'AbortMultipartUpload' : 'DeleteObject'), ...compares];
  const source = headers['x-amz-copy-source'];
  return [
    on('PutObject'),
    ...compares,
    ...(source ? [on('GetObject', decodeURIComponent(String(source)))] : []),
  ];
}

export function isAllowed(template: any, role: string, { action, resource, prefix }: Access): boolean {
  const bucketArn = (id: string) =>
    template.Resources[id]?.Properties?.BucketName &&
    `arn:aws:s3:::${template.Resources[id].Properties.BucketName}`;
  const like = (pattern: string, text: string) =>
    pattern.endsWith('*') ? text.startsWith(pattern.slice(0, -1)) : text === pattern;
  return statementsOf(template, role).some(({ Effect, Action, Resource, Condition }) => {
    const needed = Condition?.StringLike['s3:prefix'];
    return (
      Effect === 'Allow' &&
      [Action].flat().includes(action) &&
      [Resource].flat().some((each) => like(flatten(each, bucketArn), resource)) &&
      (needed === undefined || like(needed, prefix ?? ''))
    );
  });
}
