// Listing, download and upload of small objects, against the AWS command line and rclone. The server is Ceph.
import fs from 'node:fs';
import { startCeph, variablesFor } from '../scripts/ceph.js';
import {
  compare,
  EBFS,
  installed,
  inTurns,
  MiB,
  measure,
  output,
  outputTo,
  ROUNDS,
  remove,
  reportRow,
  row,
  timed,
} from './harness.js';

const COUNT = 5000;
const AWS = '/usr/bin/aws';

const filesIn = (dir) =>
  fs.readdirSync(dir, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile()).length;

export async function buckets(scratch) {
  if (!installed('radosgw') || !installed(AWS))
    return row('Buckets', '', 'radosgw or awscli: skipped, not installed', '', '');
  const { endpoint, stop } = await startCeph();
  for (const name of Object.keys(process.env)) if (/^(?:AWS|RCLONE)_|_proxy$/i.test(name)) delete process.env[name];
  Object.assign(process.env, variablesFor(endpoint), { AWS_REGION: 'us-east-1' });
  const aws = [AWS, '--endpoint-url', endpoint, 's3'];
  const rclone = ['rclone', '--config=', '--s3-provider=Ceph', '--s3-env-auth', `--s3-endpoint=${endpoint}`];
  const [tree, copy, listing] = ['small', 'copy', 'listing'].map((name) => `${scratch}/bucket-${name}`);
  for (let i = 0; i < COUNT; i++) {
    fs.mkdirSync(`${tree}/d${i % 250}`, { recursive: true });
    fs.writeFileSync(`${tree}/d${i % 250}/f${i}.txt`, `object ${i}\n`.repeat(80));
  }
  await output([...aws, 'mb', 's3://bench']);

  async function list(command) {
    const { ms } = await timed(() => outputTo(listing, command));
    return { figure: ms, result: fs.readFileSync(listing, 'utf8').match(/\.txt$/gm).length };
  }
  async function download(command) {
    const { ms } = await timed(() => output(command));
    const result = filesIn(copy);
    remove(copy);
    return { figure: ms, result };
  }
  let uploads = 0;
  async function upload(commandFor) {
    const place = `bench/${++uploads}`;
    const { ms } = await timed(() => output(commandFor(place)));
    return { ...(await list([...EBFS, 'walk', `s3://${place}`])), figure: ms };
  }
  async function contest(work, run, commands) {
    const names = Object.keys(commands).filter((name) => name !== 'rclone' || installed(name));
    const figures = await inTurns(ROUNDS, Object.fromEntries(names.map((name) => [name, () => run(commands[name])])));
    compare(work, 'ms', figures, 'ebfs', 'aws', { atMost: 1 });
    compare(work, 'ms', figures, 'ebfs', 'rclone');
  }

  await contest('Uploading 5,000 objects', upload, {
    ebfs: (place) => [...EBFS, 'cp', tree, `s3://${place}`],
    aws: (place) => [...aws, 'sync', '--quiet', tree, `s3://${place}`],
    rclone: (place) => [...rclone, 'copy', tree, `:s3:${place}`],
  });
  await contest('Listing them', list, {
    ebfs: [...EBFS, 'walk', '-l', 's3://bench/1'],
    aws: [...aws, 'ls', '--recursive', 's3://bench/1/'],
    rclone: [...rclone, 'ls', '--fast-list', ':s3:bench/1'],
  });
  await contest('Downloading them', download, {
    ebfs: [...EBFS, 'cp', 's3://bench/1', copy],
    aws: [...aws, 'sync', '--quiet', 's3://bench/1', copy],
    rclone: [...rclone, 'copy', ':s3:bench/1', copy],
  });

  fs.writeFileSync(copy, '');
  fs.truncateSync(copy, 1024 * MiB);
  const peaks = [await measure('cp', copy, 's3://bench/large'), await measure('cat', 's3://bench/large')];
  reportRow(
    'Uploading and reading an object of 1 GiB: peak memory',
    Math.max(...peaks.map(({ peak }) => peak)),
    'MiB',
    {},
  );
  remove(copy);
  stop();
}
