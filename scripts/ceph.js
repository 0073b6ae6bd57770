// Ceph's S3 server on loopback, for the interop suite and the benchmark. It keeps its objects in memory.
import { execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import os from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

export const KEYS = { accessKeyId: 'dummy', secretAccessKey: 'dummysecret' };

/** What points an AWS client at `endpoint`, and at nothing else. */
export const variablesFor = (endpoint) => ({
  AWS_ACCESS_KEY_ID: KEYS.accessKeyId,
  AWS_SECRET_ACCESS_KEY: KEYS.secretAccessKey,
  AWS_ENDPOINT_URL: endpoint,
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: os.devNull,
  AWS_SHARED_CREDENTIALS_FILE: os.devNull,
});

async function freePorts() {
  const servers = [0, 1].map(() => net.createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

function configOf(dir, fsid, monitor, port) {
  const settings = {
    fsid,
    mon_host: monitor,
    ...{ public_addr: '127.0.0.1', cluster_addr: '127.0.0.1', ms_bind_msgr1: false },
    ...{ auth_cluster_required: 'none', auth_service_required: 'none', auth_client_required: 'none' },
    // Without this the start hangs.
    ms_mon_client_mode: 'crc',
    ...{
      run_dir: dir,
      crash_dir: dir,
      admin_socket: '',
      log_file: `${dir}/$name.log`,
      mon_cluster_log_file: `${dir}/cluster.log`,
    },
    ...{ mon_data: `${dir}/mon`, mon_data_avail_crit: 0, paxos_propose_interval: 0.01, paxos_min_wait: 0.001 },
    ...{
      osd_data: `${dir}/osd`,
      osd_objectstore: 'memstore',
      memstore_device_bytes: 8 * 2 ** 30,
      osd_crush_chooseleaf_type: 0,
    },
    ...{
      osd_pool_default_size: 1,
      osd_pool_default_pg_num: 1,
      osd_pool_default_pgp_num: 1,
      osd_pool_default_pg_autoscale_mode: 'off',
    },
    ...{
      rgw_data: `${dir}/rgw`,
      rgw_frontends: `beast endpoint=127.0.0.1:${port}`,
      rgw_enable_apis: 's3',
      rgw_thread_pool_size: 16,
    },
    ...{ rgw_enable_gc_threads: false, rgw_enable_lc_threads: false, debug_rgw: 0, debug_ms: 0 },
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}`);
  return ['[global]', ...lines, '[mon]', `public_addr = ${monitor}`, ''].join('\n');
}

const answers = (url) =>
  new Promise((resolve) =>
    http.get(url, { agent: false }, (it) => resolve(it.resume())).on('error', () => resolve(false)),
  );

export async function startCeph() {
  const dir = fs.mkdtempSync(`${os.tmpdir()}/ebfs-ceph-`);
  const [port, monitorPort] = await freePorts();
  const [fsid, monitor, endpoint] = [randomUUID(), `v2:127.0.0.1:${monitorPort}`, `http://127.0.0.1:${port}`];
  const env = { PATH: process.env.PATH, CEPH_CONF: `${dir}/ceph.conf` };
  const daemons = [];
  const run = (command, ...args) => promisify(execFile)(command, args, { env, timeout: 90_000 });
  const daemon = (command, ...args) => daemons.push(spawn(command, [...args, '-f'], { env, stdio: 'ignore' }));
  function stop() {
    for (const child of daemons) child.kill('SIGKILL');
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  }
  process.once('exit', stop);

  for (const name of ['mon', 'osd', 'rgw']) fs.mkdirSync(`${dir}/${name}`);
  fs.writeFileSync(env.CEPH_CONF, configOf(dir, fsid, monitor, port));
  await run('monmaptool', '--create', '--addv', 'a', `[${monitor}]`, '--fsid', fsid, `${dir}/monmap`);
  await run('ceph-mon', '-i', 'a', '--mkfs', '--monmap', `${dir}/monmap`);
  daemon('ceph-mon', '-i', 'a');
  await run('ceph', 'osd', 'create');
  await run('ceph-osd', '-i', '0', '--mkfs', '--no-mon-config');
  daemon('ceph-osd', '-i', '0');
  await run(
    'radosgw-admin',
    'user',
    'create',
    '--uid=test',
    '--display-name=test',
    `--access-key=${KEYS.accessKeyId}`,
    `--secret-key=${KEYS.secretAccessKey}`,
  );
  daemon('radosgw');
  for (let tries = 0; tries < 600; tries++) {
    if (await answers(endpoint)) return { endpoint, stop };
    await sleep(100);
  }
  throw new Error('radosgw did not start');
}
