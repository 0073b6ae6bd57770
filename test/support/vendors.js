// How stores other than Ceph behave, by their vendors' documentation. Each is for `fakeS3`.
import { createHash } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import { failure } from './s3.js';

/** A store that takes `If-None-Match` on a write, and does nothing with it. */
export function careless({ method, headers }) {
  if (method === 'PUT' || method === 'POST') delete headers['if-none-match'];
}

/** One that says so. */
export const unconditional = ({ method, headers }) =>
  method !== 'GET' && headers['if-none-match'] ? [501, failure('NotImplemented')] : undefined;

/** Google has a condition of its own, and decompresses an object for a client that does not ask for gzip. */
export function google(request) {
  const { method, headers, object } = request;
  careless(request);
  const names = Object.keys(headers);
  if (names.some((it) => it.startsWith('x-goog-')) && names.some((it) => it.startsWith('x-amz-meta-')))
    return [400, failure('ExcessHeaderValues')];
  if (method === 'PUT' && object && headers['x-goog-if-generation-match'] === '0') return [412];
  const isTranscoded = object?.headers['content-encoding'] === 'gzip' && !headers['accept-encoding']?.includes('gzip');
  if (!isTranscoded || (method !== 'GET' && method !== 'HEAD')) return undefined;
  const { 'content-encoding': _, ...rest } = object.headers;
  return [200, gunzipSync(object.body), { ...rest, 'transfer-encoding': 'chunked' }];
}

/** A bucket with a default retention takes no bytes without a checksum. */
export function objectLock({ method, key, headers, body }) {
  if (method !== 'PUT' || key === '') return undefined;
  if (Object.keys(headers).some((name) => name.startsWith('x-amz-checksum') || name === 'x-amz-trailer'))
    return undefined;
  if (!headers['content-md5']) return [400, failure('InvalidRequest')];
  return headers['content-md5'] === createHash('md5').update(body).digest('base64')
    ? undefined
    : [400, failure('BadDigest')];
}

export const glacier = ({ method, object }) =>
  method === 'GET' && object?.headers['x-amz-storage-class'] === 'GLACIER'
    ? [403, failure('InvalidObjectState', '<StorageClass>GLACIER</StorageClass>')]
    : undefined;

/** Amazon names a bucket's region in a refusal, but not in that of a HEAD for an object. */
export const inRegion =
  (region) =>
  ({ method, key, headers }) => {
    const isRight = headers.authorization.includes(`/${region}/`);
    if (method === 'HEAD' && key === '') return [isRight ? 200 : 400, '', { 'x-amz-bucket-region': region }];
    if (isRight || (method === 'PUT' && key === '')) return undefined;
    if (method === 'HEAD') return [400, ''];
    return [400, failure('AuthorizationHeaderMalformed', `<Region>${region}</Region>`)];
  };

/** Settings as people write them, each with the region and the key that botocore takes from them. `$URL` is the store. */
export const CONFIGS = [
  [{ AWS_PROFILE: 'my work' }, "[profile 'my work']\nregion = eu-west-2\n$KEYS\nendpoint_url = $URL", 'eu-west-2'],
  [{ AWS_CONFIG_FILE: '~/config' }, '[default]\nregion = eu-west-3\n$KEYS\nendpoint_url = $URL', 'eu-west-3'],
  [{ AWS_CONFIG_FILE: '$HOME/config' }, '[default]\nregion = eu-west-3\n$KEYS\nendpoint_url = $URL', 'eu-west-3'],
  [
    {},
    '[default]\nregion: sa-east-1\naws_access_key_id: id\naws_secret_access_key:a=b\nendpoint_url: $URL',
    'sa-east-1',
  ],
  [{}, '[default]\nregion = eu-north-1\nsts =\n  region = us-west-2\n$KEYS\nendpoint_url = $URL', 'eu-north-1'],
  [
    {},
    '[DEFAULT]\nregion = ca-central-1\n[default]\n  aws_access_key_id = id\n  aws_secret_access_key = s\n  endpoint_url = $URL',
    'ca-central-1',
  ],
  [
    {},
    '[services own]\nsqs =\n  endpoint_url = http://127.0.0.1:1\ns3 =\n  endpoint_url = $URL\n[default]\nregion = eu-west-1\nservices = own\n$KEYS\nendpoint_url = http://127.0.0.1:2',
    'eu-west-1',
  ],
].map(([env, text, region]) => ({
  env,
  region,
  textFor: (url) =>
    `${text.replace('$KEYS', 'aws_access_key_id = id\naws_secret_access_key = s').replace('$URL', url)}\n`,
}));
