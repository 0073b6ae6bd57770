import request from 'supertest';
import { expect, test } from 'vitest';
import { app } from '../src/app.js';

test('it writes notes from all commits, announces them, and keeps them', async () => {
  const text = 'Changes: add thorns, ripen later, fix the frost.';
  expect((await request(app).post('/projects/sloe/notes')).text).toBe(`${text}\nTold 3 readers.`);
  expect((await request(app).get('/projects/sloe/notes')).body).toEqual({ text });
});

test('a project may have no notes yet', async () => {
  const { status } = await request(app).get('/projects/rowan/notes');
  expect(status).toBe(404);
});
