import { once } from 'node:events';
import WebSocket from 'ws';
import { setting } from './setting.js';

/** Gives how many readers have heard it. */
export async function announce(text) {
  const socket = new WebSocket(setting('CHAT_URL'));
  await once(socket, 'open');
  socket.send(JSON.stringify({ token: setting('CHAT_TOKEN'), text }));
  const [answer] = await once(socket, 'message');
  socket.close(1000);
  await once(socket, 'close');
  return JSON.parse(answer).readers;
}
