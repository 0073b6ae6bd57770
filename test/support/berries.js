// A real gRPC service, and a client for it.
import { once } from 'node:events';
import grpc from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';

const method = (name, requestStream, responseStream) => ({
  path: `/demo.Berries/${name}`,
  requestStream,
  responseStream,
  requestSerialize: Buffer.from,
  requestDeserialize: String,
  responseSerialize: Buffer.from,
  responseDeserialize: String,
});
const SERVICE = {
  get: method('Get', false, false),
  list: method('List', false, true),
  chat: method('Chat', true, true),
};

export async function berryServer() {
  const server = new grpc.Server();
  server.addService(SERVICE, {
    get: ({ request }, done) =>
      request === 'none' ? done({ code: 5, details: 'no such berry' }) : done(null, `a ${request}`),
    list(call) {
      for (const name of ['sloe', 'elder']) call.write(name);
      call.end();
    },
    chat: (call) => call.on('data', (word) => call.write(`re: ${word}`)).on('end', () => call.end()),
  });
  onTestFinished(() => server.forceShutdown());
  return new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_, port) => resolve(port)),
  );
}

export function berryClient(address, options = { 'grpc.enable_http_proxy': 0 }) {
  const client = new (grpc.makeGenericClientConstructor(SERVICE))(
    String(address),
    grpc.credentials.createInsecure(),
    options,
  );
  const metadata = new grpc.Metadata();
  metadata.set('authorization', 'Bearer s3cret-grpc');
  onTestFinished(() => client.close());
  return {
    close: () => client.close(),
    get: (name) =>
      new Promise((resolve) => client.get(name, metadata, (error, reply) => resolve(reply ?? error.message))),
    list: () => client.list('all').toArray(),
    /** Says each word only once the one before is answered. */
    async chat(...words) {
      const call = client.chat();
      const heard = [];
      for (const word of words) {
        call.write(word);
        heard.push(...(await once(call, 'data')));
      }
      const [{ code }] = await once(call.end().resume(), 'status');
      return [...heard, code];
    },
  };
}
