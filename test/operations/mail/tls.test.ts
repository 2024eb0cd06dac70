import { expect, it } from 'vitest';
import { checkMail } from '../../../src/app/commands/doctor/mail.ts';
import { readSettings } from '../../../src/platform/settings.ts';
import { certificate, enterCompanyNetwork } from '../../platform/proxy/support.ts';
import { afterTest } from '../../support/basics.ts';
import { describeWith } from '../../support/needs.ts';
import { openWorld } from '../../support/world.ts';
import { PASSWORD, startSmtp, subscribe } from './support.ts';

describeWith('openssl', 'a mail server that takes a password only over TLS', () => {
  it.each([
    ['TLS', true, (url: string) => url.replace('smtp:', 'smtps:')],
    ['STARTTLS', false, (url: string) => `${url}?requireTLS=true`],
  ])('gets mail over %s, once its certificate is trusted', async (_, secure, withTls) => {
    const options = { ...certificate(), secure, allowInsecureAuth: false, disabledCommands: [] };
    const smtp = await startSmtp(afterTest, options);
    const plain = smtp.urlWith(PASSWORD);
    const world = await openWorld({ env: { ...smtp.env, SMTP_URL: withTls(plain) } });
    const doctorSays = async (SMTP_URL: string) =>
      (await checkMail(readSettings({ ...world.env, SMTP_URL })))[0]?.detail;
    expect(await doctorSays(withTls(plain))).toMatch(/self.signed certificate/);
    if (!secure) expect(await doctorSays(plain)).toContain('requireTLS=true');

    enterCompanyNetwork();
    await subscribe(world, smtp, (await world.connect()).browser, 'admin@hotel.example');
  });
});
