import request from 'supertest';
import { expect, test } from 'vitest';
import { app } from '../src/app.js';

test.concurrent.each([
  { name: 'sloe', licence: 'mit', downloads: 400, maintainer: 'team-sloe' },
  { name: 'rowan', licence: 'isc', downloads: 500, maintainer: 'team-rowan' },
])('it describes $name', async (project) => {
  const { body } = await request(app).get(`/projects/${project.name}`);
  expect(body).toEqual(project);
});

test('it knows no other project', async () => {
  const { status } = await request(app).get('/projects/nettle');
  expect(status).toBe(404);
});
