import { expect, it } from 'vitest';
import { openPage } from '../support/chromium.ts';
import { describeWith } from '../support/needs.ts';
import { openWorld } from '../support/world.ts';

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
});
