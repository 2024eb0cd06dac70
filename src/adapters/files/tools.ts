import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { untilChannel } from '../../domain/channels/hotels.ts';
import { Blocked } from '../../engine/model/outcomes.ts';
import type { Database } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import { bookImport } from './book.ts';
import { getImport } from './imports.ts';

export function importTools({ db, attempt }: RunScope) {
  return {
    async book(id: string): Promise<void> {
      try {
        await bookImport(id, attempt);
      } catch (error) {
        if (!(error instanceof Refusal) || error.code !== 'channel_inactive') throw error;
        const { channelId } = await getImport(db, id);
        const isOn = async (db: Database) => {
          const channel = db.selectFrom('channels').select('active').where('id', '=', channelId);
          return (await channel.executeTakeFirst())?.active ?? true;
        };
        const message = 'The channel is switched off. The import goes on once it is switched on.';
        throw new Blocked({ code: error.code, message }, untilChannel(channelId, isOn));
      }
    },
  };
}
