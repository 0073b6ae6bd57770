// Just enough of six services for the app's tests. Each refuses a client without its secret.
import { createHmac, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import express from 'express';
import { WebSocketServer } from 'ws';

const LICENCES = { sloe: 'mit', rowan: 'isc' };
const PAGES = [['Add thorns', 'Ripen later'], ['Fix the frost']];

const needs = (secretOf, start) => (request, response, next) =>
  String(secretOf(request)).includes(start) ? next() : response.status(401).json({ message: 'Bad credentials' });
const authorization = (request) => request.get('authorization');

function github() {
  const router = express.Router().use(needs(authorization, 'standin7github'));
  router.get('/repos/hedgerow/:repo', ({ params: { repo } }, response) => {
    if (!LICENCES[repo]) response.status(404).json({ message: 'Not Found' });
    else response.json({ name: repo, license: { key: LICENCES[repo] } });
  });
  router.get('/repos/hedgerow/:repo/commits', (request, response) => {
    const page = Number(request.query.page ?? 1);
    const url = `${request.protocol}://${request.host}${request.baseUrl}${request.path}`;
    if (page < PAGES.length) response.links({ next: `${url}?page=${page + 1}` });
    response.json(PAGES[page - 1].map((message) => ({ commit: { message } })));
  });
  return router;
}

function openai() {
  const router = express.Router().use(needs(authorization, 'standin7openai'), express.json());
  return router.post('/v1/chat/completions', async ({ body }, response) => {
    const text = `Changes: ${body.messages[0].content.toLowerCase().replaceAll('\n', ', ')}.`;
    const id = randomUUID();
    response.type('text/event-stream');
    for (const content of text.split(/(?= )/)) {
      response.write(`data: ${JSON.stringify({ id, choices: [{ index: 0, delta: { content } }] })}\n\n`);
      await sleep(5);
    }
    response.end('data: [DONE]\n\n');
  });
}

function aws() {
  const objects = new Map();
  const router = express.Router().use(needs(authorization, 'standin7aws'), express.text({ type: () => true }));
  router.put('/notes/:key', ({ params, body }, response) => {
    // A secret in an object: once that is masked, the checksum of the original would be wrong.
    objects.set(params.key, JSON.stringify({ ...JSON.parse(body), edit_token: 'standin7edit5Mq8Xr2' }));
    response.end();
  });
  router.get('/notes/:key', ({ params }, response) => {
    const object = objects.get(params.key);
    if (!object) return response.status(404).type('xml').send('<Error><Code>NoSuchKey</Code></Error>');
    const checksum = Buffer.alloc(4);
    checksum.writeUInt32BE(crc32(object));
    return response.set('x-amz-checksum-crc32', checksum.toString('base64')).end(object);
  });
  return router.post('/', ({ body }, response) => {
    const Item = { maintainer: { S: `team-${JSON.parse(body).Key.name.S}` } };
    response.type('application/x-amz-json-1.0').end(JSON.stringify({ Item }));
  });
}

function downloads() {
  const part = (fields) => Buffer.from(JSON.stringify(fields)).toString('base64url');
  const claims = `${part({ alg: 'HS256' })}.${part({ tenant: 'hedgerow' })}`;
  const token = `${claims}.standin7${createHmac('sha256', randomUUID()).update(claims).digest('base64url')}`;
  const router = express.Router().use(express.urlencoded());
  router.post(
    '/token',
    needs(({ body }) => body.client_secret, 'standin7downloads'),
    (_, response) => {
      response.json({ access_token: token, token_type: 'Bearer', expires_in: 3600 });
    },
  );
  return router.get('/hedgerow/:name', needs(authorization, token), ({ params }, response) => {
    response.json({ count: 100 * params.name.length });
  });
}

function status() {
  return express.Router().get(
    '/',
    needs(({ query }) => query.api_key, 'standin7status'),
    (_, response) => {
      response.json({ incidents: [] });
    },
  );
}

/** Makes `server` answer for all of them. */
export function attachStandIns(server) {
  const app = express();
  for (const service of [github, openai, aws, downloads, status]) app.use(`/${service.name}`, service());
  server.on('request', app);
  new WebSocketServer({ server, path: '/chat' }).on('connection', (socket) => {
    socket.on('message', (data) => {
      if (JSON.parse(data).token.startsWith('standin7chat')) socket.send('{"readers":3}');
      else socket.close(1008);
    });
  });
}
