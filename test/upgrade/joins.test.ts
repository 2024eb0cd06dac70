import { expect, test } from 'vitest';
import { freshDatabase, query } from '../support/basics.ts';
import { databaseOf, FIXTURES } from './support.ts';

/** The column names that two tables share, where one refers to the other. */
async function sharedNames(url: string) {
  return query(
    url,
    `select distinct conrelid::regclass::text as child, confrelid::regclass::text as parent, attname::text as name
    from pg_constraint, pg_attribute own
    where contype = 'f' and attrelid = conrelid and attnum > 0 and not attisdropped
      and exists (select from pg_attribute where attrelid = confrelid and attname = own.attname)
    order by 1, 2, 3`,
  );
}

test.for(FIXTURES.filter(({ version }) => !/^0\.[12]\./.test(version)))(
  'no new column makes a name ambiguous in the joins of version $version',
  async (fixture) => {
    const before = await sharedNames(await databaseOf(fixture));
    const isOld = ({ child, parent }) => child in fixture.rows && parent in fixture.rows;
    const now = (await sharedNames(await freshDatabase())).filter(isOld);
    expect(before).toEqual(expect.arrayContaining(now));
  },
);
