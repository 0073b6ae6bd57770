import express from 'express';
import { announce } from './chat.js';
import { downloadsOf } from './downloads.js';
import { commitsOf, licenceOf } from './github.js';
import { isHealthy } from './status.js';
import { loadNotes, maintainerOf, saveNotes } from './store.js';
import { summarize } from './summary.js';

export const app = express();

app.get('/health', async (_, response) => {
  response.json({ healthy: await isHealthy() });
});

app.get('/projects/:name', async ({ params: { name } }, response) => {
  const licence = await licenceOf(name);
  const [downloads, maintainer] = await Promise.all([downloadsOf(name), maintainerOf(name)]);
  response.json({ name, licence, downloads, maintainer });
});

app.post('/projects/:name/notes', async ({ params: { name } }, response) => {
  let text = '';
  for await (const piece of summarize(await commitsOf(name))) {
    response.write(piece);
    text += piece;
  }
  await saveNotes(name, text);
  response.end(`\nTold ${await announce(`${name} has new notes`)} readers.`);
});

app.get('/projects/:name/notes', async ({ params: { name } }, response) => {
  const notes = await loadNotes(name);
  if (notes) response.json({ text: notes.text });
  else response.sendStatus(404);
});

app.use((error, _request, response, _next) => {
  response.status(error.status === 404 ? 404 : 502).json({ error: error.message });
});
