import { sql } from 'kysely';
import { counted } from '../../../platform/text.ts';
import { channelPage, currentChannels, type Rule } from './rule.ts';

export const IMPORT_RULES: Rule[] = [
  {
    cause: 'grown_file',
    topic: 'channels',
    status: 'behind',
    isDismissible: true,
    cases: {
      from: sql`${currentChannels} join (
        select id as import_id, channel_id, grown_at from imports where grown_at > now() - interval '7 days'
      ) grown using (channel_id)`,
      id: sql`import_id`,
      subject: sql`import_id`,
      channel: sql`channel_id`,
      since: sql`grown_at`,
    },
    words: (summary) => ({
      reason: `${counted(summary.count, 'file')} from the watched folder of ${summary.channel.name} grew after being imported.`,
      meaning: 'Rows may be missing, and the last one may have been booked cut short, as with 24 for 246.10.',
      who: 'operator',
      advice:
        "If no later import shows on the channel's page, move the file from done/ back into the folder. Have its writer use a name that ends in .part until it has finished.",
      route: channelPage(summary, `/imports/${summary.subjects.at(-1)}`),
    }),
  },
];
