import { readFile, walk } from 'ebfs';
import { s3FS } from 'ebfs/s3';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { keyOf, nameOf } from '../../src/backends/s3/keys.js';
import { TreeListing } from '../../src/backends/s3/tree-listing.js';
import { failure, fakeS3, newBucket } from '../support/s3.js';
import { bucketSuite } from '../support/s3-suite.js';
import { closing, collect, onDisk, SEED } from '../support/trees.js';

const fakeBucket = async () => newBucket(await fakeS3());

bucketSuite(fakeBucket);

test('each element of a key has one name, and each name one element', () => {
  const texts = fc
    .array(fc.constantFrom('.', '%', '25', '2E', '2F', '%2E', '%252E', 'a'), { maxLength: 4 })
    .map((it) => it.join(''));
  const roundTrips = (text) => keyOf(nameOf(text)) === text && (/^\.{0,2}$/.test(text) || nameOf(keyOf(text)) === text);
  fc.assert(fc.property(texts, roundTrips), { seed: SEED, numRuns: 2000 });
});

test('a walk of a large tree begins before all of it is listed', async () => {
  const entry = (key) => `<Contents><Key>${key}</Key><Size>0</Size></Contents>`;
  const dirOf = (page) => `d${String(page).padStart(3, '0')}/`;
  let pages = 0;
  async function send({ query }) {
    const inside = query.delimiter
      ? Array.from({ length: 100 }, (_, i) => `<CommonPrefixes><Prefix>${dirOf(i)}</Prefix></CommonPrefixes>`)
      : [
          ...Array.from({ length: 1000 }, (_, i) => entry(dirOf(pages) + (1000 + i))),
          `<IsTruncated>${++pages < 100}</IsTruncated><NextContinuationToken>${pages}</NextContinuationToken>`,
        ];
    return { body: `<ListBucketResult>${inside.join('')}</ListBucketResult>` };
  }
  const tree = new TreeListing({ send }, '');
  expect([(await tree.contentsOf('')).dirs.size, pages]).toEqual([100, 21]);
  for (let i = 0; i < 100; i++) expect((await tree.contentsOf(dirOf(i))).files.size).toBe(1000);
  expect(pages).toBe(100);
});

describe('settings', () => {
  /** The request that is made with these variables and files. */
  async function askWith(variables, files = {}, options = {}) {
    const [bucket, home] = [await fakeBucket(), onDisk(files)];
    const all = {
      ENDPOINT_URL: bucket.endpoint,
      CONFIG_FILE: `${home}/config`,
      SHARED_CREDENTIALS_FILE: `${home}/credentials`,
      ...variables,
    };
    for (const [name, value] of Object.entries(all)) vi.stubEnv(`AWS_${name}`, value);
    onTestFinished(() => vi.unstubAllEnvs());
    await closing(s3FS(bucket.url, options)).readDir('.');
    const { headers } = bucket.requests[0];
    const [, key, region] = /Credential=(\w+)\/\d+\/([\w-]+)/.exec(headers.authorization) ?? [];
    return [key, region, headers['x-amz-security-token']].filter(Boolean).join(' ');
  }
  const KEYS = { ACCESS_KEY_ID: 'env', SECRET_ACCESS_KEY: 's' };
  const FILES = {
    config: '\ufeff[default]\r\nregion = eu-north-1 # ours\r\n\r\n[profile  work]\r\nregion=ap-south-1\r\n',
    credentials:
      '[default]\naws_access_key_id = usual\naws_secret_access_key = s\n; [x]\n[work]\nAWS_ACCESS_KEY_ID=work\naws_secret_access_key=s\naws_session_token=t==',
  };

  test.each([
    [{}, {}, {}, ''],
    [{ ...KEYS, SESSION_TOKEN: 't', REGION: 'eu-west-1' }, FILES, {}, 'env eu-west-1 t'],
    [{}, FILES, {}, 'usual eu-north-1'],
    [{ PROFILE: 'work' }, FILES, {}, 'work ap-south-1 t=='],
    [KEYS, FILES, { profile: 'work', region: 'us-west-2' }, 'work us-west-2 t=='],
    [KEYS, FILES, { credentials: false }, ''],
    [
      {},
      { config: `[default]\ncredential_process = echo '{"Version":1,"AccessKeyId":"program","SecretAccessKey":"s"}'` },
      {},
      'program us-east-1',
    ],
  ])('%j', async (variables, files, options, expected) => {
    expect(await askWith(variables, files, options)).toBe(expected);
  });

  test.each([
    [{ PROFILE: 'none' }, 'there is no AWS profile none'],
    [{ ACCESS_KEY_ID: 'alone' }, 'Set both'],
    [{ ENDPOINT_URL: 'localhost:9000' }, 'Set AWS_ENDPOINT_URL'],
    [{ REGION: 'evil.test/' }, 'Set AWS_REGION'],
  ])('%j is refused', (variables, advice) => expect(askWith(variables)).rejects.toThrow(advice));

  test('a wrong location or option is refused at once, without showing a key', () => {
    expect(() => s3FS('s3://id:s3cret@bucket')).toThrow(/^a bucket is named as(?!.*s3cret)/);
    expect(() => s3FS('s3://bucket', { regoin: 'x' })).toThrow('there is no option regoin');
  });

  test('the region that the server names is taken, even if another is set', async () => {
    const bucket = await fakeBucket();
    await bucket.fill({ a: 'text' });
    bucket.fault = ({ headers }) =>
      !headers.authorization.includes('/eu-west-3/') && [
        301,
        failure('PermanentRedirect'),
        { 'x-amz-bucket-region': 'eu-west-3' },
      ];
    expect(await readFile(bucket.open(), 'a', 'utf8')).toBe('text');
    expect((await bucket.open('', { region: 'us-west-1' }).stat('a')).size).toBe(4);
  });

  test.each([
    [[403, failure('RequestTimeTooSkewed')], 'the clock of this machine'],
    [[400, failure('ExpiredToken', '<Token-0>s3cret</Token-0>')], 'renew AWS_SESSION_TOKEN'],
    [[200, '<html>a portal</html>'], 'does not answer as S3 does'],
  ])('the answer %j gets a next step', async (answer, advice) => {
    const bucket = await fakeBucket();
    bucket.fault = () => answer;
    const { message } = await collect(walk(bucket.open())).catch((error) => error);
    expect([message.includes(advice), message.includes('s3cret')]).toEqual([true, false]);
  });
});
