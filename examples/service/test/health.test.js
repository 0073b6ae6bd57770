import request from 'supertest';
import { expect, test } from 'vitest';
import { app } from '../src/app.js';

test('it is healthy while there is no incident', async () => {
  const { body } = await request(app).get('/health');
  expect(body).toEqual({ healthy: true });
});
