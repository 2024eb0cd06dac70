import { z } from 'zod';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Secrets } from '../../platform/database/secrets.ts';
import { line } from '../../platform/fields.ts';
import { invalidInput, notFound, Refusal } from '../../platform/refusal.ts';
import type { Settings } from '../../platform/settings.ts';
import { statusOf } from '../accounts/connection.ts';

export const ADYEN_API_KEY = 'adyen-api-key';

const payProperty = z.strictObject({
  property: line(64),
  merchantAccount: line(100),
  subMerchantId: z.string().regex(/^[A-Za-z\d]{15}$/, 'must be 15 letters and digits'),
});

const accountFields = {
  clientKey: line(200),
  // It becomes part of a host name.
  livePrefix: z
    .string()
    .regex(/^[A-Za-z\d-]{1,40}$/, 'must be letters, digits and hyphens')
    .nullable(),
  properties: z.array(payProperty).max(1000),
};

export const accountPaySchema = z.object(accountFields).meta({ id: 'AccountPay' });

export const accountPayRequest = z.strictObject({
  ...accountFields,
  apiKey: z
    .string()
    .trim()
    .regex(/^[!-~]{1,500}$/, 'must be printable characters without spaces')
    .optional()
    .describe('Default: the stored one'),
  livePrefix: accountFields.livePrefix.default(null).describe("Null: Adyen's test platform"),
});

export interface SetUpParts {
  db: Database;
  secrets: Secrets;
  settings: Pick<Settings, 'PAYMENTS'>;
}

export async function accountPay(
  db: Database,
  account: string,
): Promise<z.output<typeof accountPaySchema> | undefined> {
  const pay = await db
    .selectFrom('payAccounts')
    .select(['clientKey', 'livePrefix'])
    .where('account', '=', account)
    .executeTakeFirst();
  const properties = await db
    .selectFrom('payProperties')
    .select(['propertyId as property', 'merchantAccount', 'subMerchantId'])
    .where('account', '=', account)
    .orderBy('propertyId')
    .execute();
  return pay && { ...pay, properties };
}

async function requireOwnProperties(
  db: Database,
  account: string,
  properties: { property: string }[],
): Promise<void> {
  const free = new Set(
    (await db.selectFrom('properties').select('id').where('account', '=', account).execute()).map(
      ({ id }) => id,
    ),
  );
  const errors = properties.flatMap(({ property }, index) =>
    free.delete(property)
      ? []
      : [{ path: `properties.${index}.property`, message: `is no property of ${account}, or appears twice` }],
  );
  if (errors.length > 0) throw invalidInput(errors);
}

export function saveAccountPay(
  { db: pool, secrets, settings }: SetUpParts,
  actor: Actor,
  account: string,
  request: z.output<typeof accountPayRequest>,
) {
  const { apiKey, clientKey, livePrefix, properties } = request;
  return pool.transaction().execute(async (db) => {
    if (!(await statusOf(db, account))) throw notFound(`account ${account}`);
    if (settings.PAYMENTS === 'off') {
      throw new Refusal(
        409,
        'payments_off',
        'Payments are off in this gateway. Set PAYMENTS=on; hotels then reconnect to grant its scopes.',
      );
    }
    await requireOwnProperties(db, account, properties);
    if (apiKey) await secrets.put(db, account, ADYEN_API_KEY, apiKey);
    else if (!(await secrets.get(db, account, ADYEN_API_KEY)))
      throw invalidInput([{ path: 'apiKey', message: 'is required' }]);

    await db
      .insertInto('payAccounts')
      .values({ account, clientKey, livePrefix })
      .onConflict((conflict) => conflict.column('account').doUpdateSet({ clientKey, livePrefix }))
      .execute();
    await db.deleteFrom('payProperties').where('account', '=', account).execute();
    const rows = properties.map(({ property, ...merchant }) => ({
      account,
      propertyId: property,
      ...merchant,
    }));
    if (rows.length > 0) await db.insertInto('payProperties').values(rows).execute();
    await audit(db, actor, 'pay.set_up', account, {
      livePrefix,
      properties: properties.map(({ property }) => property),
    });
    return { clientKey, livePrefix, properties };
  });
}

export function removeAccountPay(
  { db: pool, secrets }: SetUpParts,
  actor: Actor,
  account: string,
): Promise<void> {
  return pool.transaction().execute(async (db) => {
    const removed = await db
      .deleteFrom('payAccounts')
      .where('account', '=', account)
      .returning('account')
      .executeTakeFirst();
    if (!removed) throw notFound(`Pay set-up for ${account}`);
    await secrets.erase(db, account, ADYEN_API_KEY);
    await audit(db, actor, 'pay.removed', account);
  });
}
