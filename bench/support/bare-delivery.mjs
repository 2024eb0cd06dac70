import { Agent, createServer } from 'node:http';
import axios from 'axios';
import { Worker } from 'bullmq';
import { Redis } from 'ioredis';

// The baseline for delivery: a worker that posts each job's body, and records nothing.
const { REDIS_URL, BOOKINGS_URL, CONCURRENCY, PORT } = process.env;
const http = axios.create({ httpAgent: new Agent({ keepAlive: true }), proxy: false, maxRedirects: 0 });
new Worker(
  'bare',
  async ({ data: { token, body } }) => {
    await http.post(BOOKINGS_URL, body, { headers: { authorization: `Bearer ${token}` } });
  },
  { connection: new Redis(REDIS_URL, { maxRetriesPerRequest: null }), concurrency: Number(CONCURRENCY) },
);
createServer((_, response) => response.end()).listen(Number(PORT), '127.0.0.1');
