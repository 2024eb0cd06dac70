import type { Command } from 'commander';
import { z } from 'zod';
import { type Account, getAccount, listAccounts, syncAccount } from '../../../domain/accounts/accounts.ts';
import { disconnect } from '../../../domain/accounts/connect/disconnect.ts';
import { invite } from '../../../domain/accounts/members/invitations.ts';
import { removeMember } from '../../../domain/accounts/members/members.ts';
import { changeProperty, switchFreeNights } from '../../../domain/ari/availability/property-options.ts';
import { reconcileNow } from '../../../domain/bookings/delivery/reconcile.ts';
import {
  awaitClosures,
  type ChannelNotTold,
  channelsNotTold,
  WHY_NOT_TOLD,
} from '../../../domain/channels/closure-status.ts';
import { healthOfAccount, withAccountHealth } from '../../../operations/health/health.ts';
import { purge } from '../../../operations/upkeep/purge.ts';
import { pageQuery } from '../../../platform/page.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { onOrOff } from '../../gateway/options.ts';
import { facts, table, withNextPage } from '../../terminal/output.ts';
import { done, paged, withCore, withDatabase, withServices, withSettings } from '../context.ts';
import { describeVerdicts } from './health.ts';

const statusOf = ({ status, missingScopes }: Account) =>
  missingScopes.length > 0 ? `${status}; reconnect for ${missingScopes.join(', ')}` : status;

function describeAccount(account: Account): string {
  const { code, name, connectedAt: connected, properties, members } = account;
  const scopes = account.scopes?.join(' ') ?? 'not listed by apaleo';
  return [
    facts({ code, name, status: statusOf(account), connected, scopes }),
    table(
      properties,
      {
        property: (row) => row.id,
        name: (row) => row.name,
        zone: (row) => row.timeZone,
        currency: (row) => row.currency,
        availability: ({ availability: from }) =>
          from && (from.reason ? `pushes (${from.reason})` : from.source),
        'holds rooms': (row) => row.holdRooms,
        'free nights on': (row) => row.freeRatePlans.join(', '),
      },
      'No properties.',
    ),
    table(
      members,
      { member: (row) => row.subject, name: (row) => row.name, joined: (row) => row.joinedAt },
      'No members.',
    ),
  ].join('\n\n');
}

function withNotTold(account: object, text: string, notTold: ChannelNotTold[]) {
  const list = table(
    notTold,
    { channel: (row) => row.id, name: (row) => row.name, why: (row) => WHY_NOT_TOLD[row.reason] },
    '',
  );
  return {
    data: { ...account, channelsNotTold: notTold },
    text: list ? `${text}\n\nThese partners may still sell the rooms:\n${list}` : text,
  };
}

export function accountCommands(accounts: Command): void {
  withServices(
    paged(accounts.command('list', { isDefault: true })).description('list accounts'),
    async (services, _, options) => {
      const { limit, cursor } = parseInput(z.object(pageQuery(z.string())), options);
      const { items, next } = await listAccounts(services, limit, cursor);
      const page = { items: await withAccountHealth(services.db, items), next };
      const text = table(
        page.items,
        {
          code: (row) => row.code,
          name: (row) => row.name,
          status: statusOf,
          health: (row) => row.health.status,
          properties: (row) => row.properties.map(({ id }) => id).join(', '),
        },
        `No account yet. A hotel connects at ${services.publicUrl}`,
      );
      return { data: page, text: withNextPage(text, page.next) };
    },
  );

  withServices(
    accounts.command('show <code>').description('show an account with its properties and members'),
    async (services, [code = '']) => {
      const account = await getAccount(services, code);
      const health = await healthOfAccount(services.db, code);
      const text = [
        describeAccount(account),
        `Health: ${health.status}`,
        ...describeVerdicts(health.verdicts),
      ];
      return withNotTold({ ...account, health }, text.join('\n\n'), await channelsNotTold(services.db, code));
    },
  );

  withCore(
    accounts
      .command('sync <code>')
      .description('read properties and rate plans again, and repair the subscriptions'),
    async ({ engine, actor }, [code = '']) => {
      await syncAccount(engine, actor, code);
      return done(`Started. Follow it with "runs --account ${code}".`);
    },
  );

  withCore(
    accounts.command('reconcile <code>').description("compare the account's bookings with apaleo's now"),
    async ({ engine, actor }, [code = '']) => ({
      data: { runIds: await reconcileNow(engine, actor, code) },
      text: 'Started. "bookings discrepancies" lists what it finds.',
    }),
  );

  const holdRooms = accounts
    .command('hold-rooms <code> <property> <on|off>')
    .description('whether accepted bookings lower the published availability at once');
  withCore(holdRooms, async ({ engine, actor }, [account = '', propertyId = '', state = '']) => {
    await changeProperty(engine, actor, { account, propertyId }, { holdRooms: onOrOff(state) });
    return done(`Holding rooms is ${state} for ${propertyId}.`);
  });

  const freeNights = accounts
    .command('free-nights <code> <property> <rate-plan-id> <on|off>')
    .description('whether a night of this rate plan may be sold for nothing');
  withCore(
    freeNights,
    async ({ engine, actor }, [account = '', propertyId = '', ratePlanId = '', state = '']) => {
      await switchFreeNights(engine, actor, { account, propertyId }, ratePlanId, onOrOff(state));
      return done(`Free nights are ${state} for ${ratePlanId}.`);
    },
  );

  withSettings(
    accounts
      .command('invite <code>')
      .description("make a link that admits one more person to the account's console"),
    async ({ db, actor, publicUrl }, [code = '']) => {
      const invitation = await invite(db, actor, code, publicUrl);
      return {
        data: invitation,
        text: facts({ account: code, link: invitation.url, 'works once, until': invitation.expiresAt }),
      };
    },
  );

  withDatabase(
    accounts.command('remove-member <code> <member>').description("end a member's access"),
    async ({ db, actor }, [code = '', subject = '']) => {
      await removeMember(db, actor, code, subject);
      return done('Removed.');
    },
  );

  const disconnecting = accounts
    .command('disconnect <code>')
    .description(
      'close the rooms at every partner, delete our subscriptions at apaleo, revoke the token and erase it',
    )
    .option('--force', 'only erase the tokens, when the clean-up at apaleo cannot succeed');
  withServices(disconnecting, async (services, [code = ''], { force }) => {
    await disconnect(services.engine, services.secrets, services.actor, code, force === true);
    await awaitClosures(services.db, { account: code });
    const account = await getAccount(services, code);
    return withNotTold(account, `${code} is ${account.status}.`, await channelsNotTold(services.db, code));
  });

  const purging = accounts
    .command('purge <code>')
    .description('delete all data of a disconnected account')
    .requiredOption('--yes', 'confirm: this cannot be undone');
  withCore(purging, async ({ engine, actor }, [code = '']) => {
    await purge(engine, actor, code);
    return done(`Everything about ${code} is deleted.`);
  });
}
