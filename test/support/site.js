import http from 'node:http';
import https from 'node:https';
import { dirFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { exchanges } from 'ebfs/inspect';
import { BIN, launch, listening, output, shell } from './cli.js';
import { serve } from './net.js';
import { newAuthority } from './tls.js';

/** Serves `handler` on loopback over `http` or `https`. `ca` is the file that a client must trust to reach it directly. */
export async function site(scheme, handler) {
  const authority = await newAuthority();
  const server =
    scheme === 'https' ? https.createServer(await authority.leaf('localhost'), handler) : http.createServer(handler);
  // Through a proxy, npm checks the certificate of an IP address against the name localhost, so the site goes by that.
  return { url: `${scheme}://localhost:${await serve(server)}`, ca: authority.path };
}

/** Runs `ebfs http --intercept` for a site. `recorded` stops it, and gives the exchanges in its archive. */
export async function interceptor({ ca }, node = process.execPath) {
  const { cwd, env } = shell();
  const args = [BIN, 'http', '-i', ':0', '--intercept', '--upstream-ca', ca];
  const running = await listening(launch(node, args, { cwd, env }));
  async function recorded() {
    const { code, stderr } = await running.stop();
    if (code !== 0) throw new Error(`ebfs exited with ${code}: ${stderr}`);
    const found = [];
    for await (const connection of openArchive(dirFS(`${cwd}/captures`)).connections()) {
      for await (const exchange of exchanges(connection)) found.push(exchange);
    }
    return found;
  }
  const ours = (await output(node, [BIN, 'ca'], { cwd, env })).trim();
  return { proxy: `http://127.0.0.1:${running.port}`, ca: ours, cwd, running, recorded };
}

export const lineOf = ({ request, url, response }) => `${request.method} ${url} ${response?.status}`;
