import type { Engine } from '../engine/work.ts';
import { type Actor, audit } from '../platform/audit.ts';
import { notFound } from '../platform/refusal.ts';
import type { PropertyRef } from './tables.ts';
import { nextAriVersion, startAriPushes, startAriRun } from './versions.ts';

export function switchRoomHolds(
  engine: Engine,
  actor: Actor,
  property: PropertyRef,
  holdRooms: boolean,
): Promise<void> {
  const { account, propertyId } = property;
  return engine.commit(async (work) => {
    const { db } = work;
    const version = await nextAriVersion(db, property);
    const switched = db
      .updateTable('properties')
      .set({ holdRooms })
      .where((eb) => eb.and({ account, id: propertyId }));
    if (!(await switched.returning('id').executeTakeFirst()))
      throw notFound(`property ${propertyId} in ${account}`);

    if (holdRooms) {
      await db
        .updateTable('roomHolds')
        .set({ dirty: true })
        .where((eb) => eb.and({ account, propertyId }))
        .whereRef('wanted', '>', 'capped')
        .execute();
      await startAriRun(work, property);
    } else {
      await db
        .updateTable('ariNights')
        .set({ cap: null, falls: null, held: 0, version, statedVersion: version })
        .where(
          'subscriptionId',
          'in',
          db
            .selectFrom('ariSubscriptions')
            .select('id')
            .where((eb) => eb.and({ account, propertyId })),
        )
        .where((eb) => eb('cap', 'is not', null).or('falls', 'is not', null).or('held', '>', 0))
        .execute();
      await startAriPushes(work, property);
    }
    await audit(db, actor, 'property.changed', account, { property: propertyId, holdRooms });
  });
}
