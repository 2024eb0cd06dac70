import type { Generated } from 'kysely';
import type { FlowPurpose } from '../../clients/apaleo/identity.ts';
import type { ScopeList } from '../../clients/apaleo/scopes.ts';
import type { Json } from '../../platform/database/database.ts';

export const ACCOUNT_STATUSES = ['connected', 'must_reconnect', 'disconnecting', 'disconnected'] as const;
export type AccountStatus = (typeof ACCOUNT_STATUSES)[number];

export type ClientType = 'connect' | 'simple';

declare module '../../platform/database/database.ts' {
  interface Tables {
    accounts: {
      code: string;
      name: string;
      status: AccountStatus;
      connection: Generated<number>;
      clientType: ClientType;
      clientId: string;
      scopes: string[] | null;
      tokenIssuedAt: Date;
      tokenExpiresAt: Date;
      refreshUntil: Date | null;
      sources: string[] | null;
      lookupProvenAt: Date | null;
      connectedAt: Generated<Date>;
    };
    /** Only version 0.3 and earlier use it. */
    accountPace: { account: string };
    properties: {
      account: string;
      id: string;
      name: string;
      timeZone: string;
      currency: string;
      listed: boolean;
      /** When apaleo last added or removed the property or one of its rate plans. */
      catalogChangedAt: Date | null;
      holdRooms: Generated<boolean>;
      freeRatePlans: Generated<string[]>;
    };
    ratePlans: {
      account: string;
      propertyId: string;
      id: string;
      code: string;
      name: string;
      unitGroupId: string;
      unitGroupCode: string;
      /** This and the next two are null if apaleo did not tell, or a release up to 0.5 read the plan. */
      unitGroupName: string | null;
      maxPersons: number | null;
      includedServices: Json<{ code: string; name: string }[] | null>;
      channelCodes: string[];
    };
    members: {
      account: string;
      subject: string;
      name: string | null;
      signInKeyHash: Buffer | null;
      joinedAt: Generated<Date>;
    };
    sessions: { tokenHash: Buffer; account: string; subject: string; expiresAt: Date };
    invitations: { tokenHash: Buffer; account: string; invitedBy: string; expiresAt: Date };
    connectAttempts: {
      stateHash: Buffer;
      verifierHash: Buffer;
      nonce: string;
      purpose: FlowPurpose;
      scopeList: ScopeList;
      invitationHash: Buffer | null;
      expiresAt: Date;
    };
    eventSubscriptions: { account: string; tokenHash: Buffer; apaleoId: string | null };
    apaleoEvents: {
      account: string;
      id: string;
      topic: string;
      type: string;
      propertyId: string | null;
      entityId: string | null;
      receivedAt: Generated<Date>;
    };
    events: {
      id: Generated<number>;
      account: string;
      type: string;
      data: Json<Record<string, unknown>>;
      at: Generated<Date>;
    };
  }
}
