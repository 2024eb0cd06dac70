import { type Command, Option } from 'commander';
import { z } from 'zod';
import { ENDPOINT_AUTHS } from '../../../clients/partners/credentials.ts';
import { awaitClosures, WHY_NOT_TOLD } from '../../../domain/channels/closure-status.ts';
import { redeliver } from '../../../domain/channels/endpoints/channel-events.ts';
import { listDeliveries } from '../../../domain/channels/endpoints/deliveries.ts';
import { endpointRequest } from '../../../domain/channels/endpoints/endpoint-request.ts';
import { removeEndpoint, setEndpoint } from '../../../domain/channels/endpoints/endpoints.ts';
import { rotateSigningSecret } from '../../../domain/channels/endpoints/signing-secret.ts';
import { getChannel } from '../../../domain/channels/read-channels.ts';
import { rotationRequest } from '../../../domain/channels/schemas.ts';
import { ENDPOINT_FORMATS } from '../../../domain/channels/tables.ts';
import { readTextFile } from '../../../platform/env-file.ts';
import { uuid } from '../../../platform/fields.ts';
import { pageQuery } from '../../../platform/page.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { wholeNumber } from '../../gateway/options.ts';
import { facts, table, withNextPage } from '../../terminal/output.ts';
import { done, paged, withCore, withDatabase, withOverlap, withServices } from '../context.ts';

export function endpointCommands(channels: Command): void {
  const endpoint = channels.command('endpoint').description("manage the partner's URL for events and ARI");

  const set = endpoint
    .command('set <id> <url>')
    .description('set the URL and all its options')
    .option('--format <format>', `${ENDPOINT_FORMATS.join(', ')} (default: json)`)
    .option('--username <name>', 'to sign in at the partner')
    .option('--password <password>', 'to sign in at the partner')
    .addOption(new Option('--password-file <path>', 'read the password from a file').conflicts('password'))
    .option('--auth <where>', `${ENDPOINT_AUTHS.join(', ')} (default: ws-security in SOAP, else basic)`)
    .option('--requestor-id <code>', "OpenTravel: the partner's code for this gateway")
    .option('--no-events', 'send no booking events')
    .option('--no-ari', 'send no ARI')
    .option('--calls-per-minute <n>', 'the most that the partner allows', wholeNumber)
    .option('--max-bytes <n>', 'the largest ARI push', wholeNumber);
  withServices(set, async (services, [id = '', url], { passwordFile, events, ...options }) => {
    const password = typeof passwordFile === 'string' ? readTextFile(passwordFile) : options.password;
    const saved = await setEndpoint(
      services,
      services.actor,
      await getChannel(services.db, id),
      // Without --no-events, the format decides.
      parseInput(endpointRequest, { ...options, url, password, events: events ? undefined : false }),
    );
    return {
      data: saved,
      text: facts({
        endpoint: saved.origin,
        format: saved.format,
        'signing secret, shown only now': saved.signingSecret,
      }),
    };
  });

  withServices(
    endpoint
      .command('remove <id>')
      .description('stop calling the partner')
      .option('--close-rooms', 'first send the partner every night as closed'),
    async (services, [id = ''], { closeRooms }) => {
      const { db, actor } = services;
      const channel = await getChannel(db, id);
      await removeEndpoint(services, actor, channel, closeRooms === true);
      if (closeRooms && !channel.endpoint?.ari)
        return done(`Removed. ${WHY_NOT_TOLD.no_endpoint} It may still sell the rooms.`);
      await awaitClosures(db, { ids: [id] });
      const { closure } = await getChannel(db, id);
      if (!closure?.removesEndpoint || closure.status === 'confirmed') return done('Removed.');
      return done(`${WHY_NOT_TOLD[closure.status]} The URL is removed once the rooms are closed there.`);
    },
  );

  withServices(
    withOverlap(endpoint.command('rotate-secret <id>')).description('issue a new signing secret'),
    async (services, [id = ''], options) => {
      const { overlapSeconds } = parseInput(rotationRequest, options);
      const rotated = await rotateSigningSecret(
        services,
        services.actor,
        await getChannel(services.db, id),
        overlapSeconds,
      );
      return { data: rotated, text: facts({ 'signing secret, shown only now': rotated.signingSecret }) };
    },
  );

  withDatabase(
    paged(endpoint.command('deliveries <id>')).description('list calls to the partner, newest first'),
    async ({ db }, [id = ''], options) => {
      const query = parseInput(z.object(pageQuery(z.int())), options);
      const page = await listDeliveries(db, (await getChannel(db, id)).id, query.limit, query.cursor);
      const text = table(
        page.items,
        {
          at: (row) => row.at,
          hotel: (row) => row.hotel,
          type: (row) => row.type,
          message: (row) => row.messageId,
          result: (row) =>
            row.error ?? (row.warning ? `${row.status}, with the warning: ${row.warning}` : row.status),
        },
        'Nothing has been sent.',
      );
      return { data: page, text: withNextPage(text, page.next) };
    },
  );

  withCore(
    endpoint.command('redeliver <id> <event>').description('send an event again'),
    async ({ db, engine, actor }, [id = '', eventId]) => ({
      data: await redeliver(engine, actor, await getChannel(db, id), parseInput(uuid, eventId)),
      text: 'Started.',
    }),
  );
}
