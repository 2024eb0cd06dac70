import { expect, it } from 'vitest';
import { inspect, openPage } from '../../support/chromium.ts';
import { describeWith } from '../../support/needs.ts';
import { openWorld } from '../../support/world.ts';
import { LEGACY_SCOPES } from './support.ts';

describeWith('chromium', 'in a real browser', () => {
  it('a hotel connects, sees its properties, and the API reference needs no other origin', async () => {
    const world = await openWorld();
    const { page, errors } = await openPage();

    await page.goto(world.url);
    await page.getByRole('link', { name: 'Connect apaleo' }).click();
    await page.getByRole('button', { name: 'Allow as ALPS' }).click();
    await page.waitForURL(`${world.url}/console`);
    const text = await page.locator('main').innerText();
    for (const words of ['apaleo account ALPS', 'Connected.', 'MUC', 'ZRH', 'Account admin'])
      expect(text).toContain(words);
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.waitForURL(`${world.url}/`);

    const origins = new Set<string>();
    page.on(
      'request',
      (request) => request.url().startsWith('data:') || origins.add(new URL(request.url()).origin),
    );
    await page.getByRole('link', { name: 'API reference' }).click();
    await page.getByText('Create, change or cancel a booking').click();
    await page.getByText('Send the whole booking each time').waitFor();
    expect([...origins]).toEqual([world.url]);
    expect(errors).toEqual([]);
  });

  it('a hotel whose app has the scopes of version 0.3 connects in each way, and signs in', async () => {
    const world = await openWorld({ sandbox: { allowedScopes: LEGACY_SCOPES } });
    const { page, follow, press } = await openPage();
    async function allowAndSignOut() {
      await press('Allow as ALPS');
      await page.waitForURL(`${world.url}/console`);
      expect(await page.locator('main').innerText()).toContain('Connected.');
      await press('Sign out');
      await page.waitForURL(`${world.url}/`);
    }

    await page.goto(world.url);
    await follow('Connect apaleo');
    await allowAndSignOut();

    await page.getByText('If apaleo shows an error about scopes').click();
    await inspect(page, 'start page');
    await follow('without the optional permissions');
    await page.getByText('invalid_scope').waitFor();
    await page.goto(world.url);
    await page.getByText('If apaleo shows an error about scopes').click();
    await follow('with those of an older app');
    await allowAndSignOut();

    await world.sandbox.set({ invalidScopeRedirects: true });
    await page.goto(`${world.url}/connect?scopes=full`);
    await allowAndSignOut();

    await follow('Sign in with apaleo');
    await allowAndSignOut();
  });
});
