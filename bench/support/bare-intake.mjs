import Fastify from 'fastify';
import pg from 'pg';

// The baseline for intake: a route that stores the body with one insert, and checks nothing.
const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 20 });
await pool.query('create table if not exists bare_bookings (id bigserial primary key, body jsonb not null)');
await Fastify()
  .get('/', async () => ({}))
  .post('/', async ({ body }, reply) => {
    const { rows } = await pool.query('insert into bare_bookings (body) values ($1) returning id', [body]);
    return reply.code(202).send(rows[0]);
  })
  .listen({ host: '127.0.0.1', port: Number(process.env.PORT) });
