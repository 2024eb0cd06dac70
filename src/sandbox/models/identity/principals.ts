export const USERS = ['admin', 'frontdesk'] as const;
export type User = (typeof USERS)[number];

export const USER_NAMES: Record<User, string> = { admin: 'Account admin', frontdesk: 'Front desk' };

export function subjectOf(account: string, user: User): string {
  return `${user}.${account}`;
}

export function readSubject(subject: string | undefined): { account: string; user: User } | undefined {
  const [name, account] = subject?.split('.') ?? [];
  const user = USERS.find((known) => known === name);
  return user && account ? { account, user } : undefined;
}

export function accountOfSimpleClient(clientId: string | undefined): string | undefined {
  return clientId?.match(/^(\w+)-SP-GATEWAY$/)?.[1];
}
