const ROWS_PER_STATEMENT = 5000;

/** The baseline: the least that stores a push. It checks nothing, converts nothing and tracks no changes. */
export async function bareUpsert(pool, body) {
  const { propertyId, timeSlices } = JSON.parse(body);
  const db = await pool.connect();
  try {
    await db.query('begin');
    await db.query(`create table if not exists bare_nights (
      property text, plan text, date date, unit_group text, available integer, prices jsonb, restrictions jsonb,
      primary key (property, plan, date))`);
    for (let first = 0; first < timeSlices.length; first += ROWS_PER_STATEMENT) {
      await db.query(
        `insert into bare_nights
         select $1, "ratePlanId", left("from", 10)::date, "unitGroupId", available, prices, restrictions
         from json_to_recordset($2)
           as slice("ratePlanId" text, "from" text, "unitGroupId" text, available integer, prices jsonb, restrictions jsonb)
         on conflict (property, plan, date) do update
           set (available, prices, restrictions) = (excluded.available, excluded.prices, excluded.restrictions)`,
        [propertyId, JSON.stringify(timeSlices.slice(first, first + ROWS_PER_STATEMENT))],
      );
    }
    await db.query('commit');
  } finally {
    db.release();
  }
}
