import type { Command } from 'commander';
import { getChannel } from '../../../domain/channels/read-channels.ts';
import {
  accountPay,
  accountPayRequest,
  removeAccountPay,
  saveAccountPay,
} from '../../../domain/payments/account-pay.ts';
import { channelPay, channelPaySchema, saveChannelPay } from '../../../domain/payments/channel-pay.ts';
import { listPayments, paymentQuery } from '../../../domain/payments/operator-view.ts';
import { PAYMENT_STATUSES } from '../../../domain/payments/tables.ts';
import { notFound, parseInput } from '../../../platform/refusal.ts';
import { onOrOff } from '../../gateway/options.ts';
import { facts, table, withNextPage } from '../../terminal/output.ts';
import { done, paged, readJsonFile, withDatabase, withSettings } from '../context.ts';

export function paymentCommands(payments: Command): void {
  const list = paged(payments.command('list', { isDefault: true }))
    .description('list payments, newest first')
    .option('--account <code>', 'an apaleo account')
    .option('--status <status>', PAYMENT_STATUSES.join(', '))
    .option('--booking <confirmation>', 'a booking')
    .option('--reference <text>', "the channel's own reference");
  withDatabase(list, async ({ db }, _, options) => {
    const page = await listPayments(db, parseInput(paymentQuery, options));
    const text = table(
      page.items,
      {
        id: (row) => row.id,
        account: (row) => row.account,
        amount: (row) => `${row.amount} ${row.currency}`,
        status: (row) => row.status,
        booking: (row) => row.booking ?? row.shares?.flatMap(({ booking }) => booking ?? []).join(', '),
        reference: (row) => row.reference,
        problem: (row) => row.problem?.message,
      },
      'No payment matches.',
    );
    return { data: page, text: withNextPage(text, page.next) };
  });

  const account = payments
    .command('account <code>')
    .description("show an account's Pay set-up, or replace it")
    .option(
      '--file <path>',
      'JSON with apiKey, clientKey, livePrefix and properties; a file, so that the key stays out of the shell history',
    );
  withSettings(account, async (services, [code = ''], { file }) => {
    if (file)
      await saveAccountPay(services, services.actor, code, parseInput(accountPayRequest, readJsonFile(file)));
    const pay = await accountPay(services.db, code);
    if (!pay) throw notFound(`Pay set-up for ${code}`);
    const properties = table(
      pay.properties,
      {
        property: (row) => row.property,
        'merchant account': (row) => row.merchantAccount,
        'sub-merchant': (row) => row.subMerchantId,
      },
      'No property takes payments.',
    );
    return {
      data: pay,
      text: `${facts({ 'client key': pay.clientKey, 'live prefix': pay.livePrefix ?? 'none: test mode' })}\n\n${properties}`,
    };
  });

  withSettings(
    payments.command('remove-account <code>').description("remove an account's Pay set-up"),
    async (services, [code = '']) => {
      await removeAccountPay(services, services.actor, code);
      return done('Removed.');
    },
  );

  const channel = payments
    .command('channel <id>')
    .description('show or change what a channel may do with payments')
    .option('--payments <on|off>', 'whether it may take payments', onOrOff)
    .option('--refunds <on|off>', 'whether it may refund', onOrOff)
    .option('--charges <on|off>', 'whether it may charge stored cards and make payment links', onOrOff)
    .option('--return-origins <origin...>', 'where guests may be sent after 3-D Secure')
    .option('--hand-over <route>', 'folio or booking');
  withDatabase(channel, async ({ db, actor }, [id = ''], options) => {
    const found = await getChannel(db, id);
    const pay = parseInput(channelPaySchema, { ...(await channelPay(db, found.id)), ...options });
    if (Object.keys(options).length > 0) await saveChannelPay(db, actor, found, pay);
    return { data: pay, text: facts({ ...pay, returnOrigins: pay.returnOrigins.join(', ') }) };
  });
}
