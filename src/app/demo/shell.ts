import { join, resolve } from 'node:path';
import { PACKAGE_ROOT } from '../../platform/package.ts';
import type { DemoFacts } from './welcome.ts';

/** One word for a POSIX shell, whatever the text holds. */
export const quoted = (text: string) => `'${text.replaceAll("'", "'\\''")}'`;

/** For bash or zsh to source: the variables and the command that the guides' examples use. */
export function shellSetUp(facts: DemoFacts, settingsFile: string): string {
  const variables = {
    GATEWAY: facts.gatewayUrl,
    SANDBOX: facts.sandboxUrl,
    CHANNEL: facts.channel.id,
    KEY: facts.channel.apiKey,
    TOKEN: facts.operatorToken,
  };
  const exported = Object.entries(variables).map(([name, value]) => `export ${name}=${quoted(value)}\n`);
  const program = [process.execPath, join(PACKAGE_ROOT, 'bin/apaleo-gateway.js')].map(quoted).join(' ');
  // The environment wins over a settings file, and the shell's DATABASE_URL may be a real gateway's.
  const command = `env -i PATH="$PATH" ${program} --settings ${quoted(resolve(settingsFile))}`;
  return `${exported.join('')}apaleo-gateway() { ${command} "$@"; }\n`;
}
