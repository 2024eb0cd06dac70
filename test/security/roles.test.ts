import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { CompanySignIn } from '../../src/operations/operators/company-sign-in.ts';
import { OPERATOR_ROLES } from '../../src/operations/operators/roles.ts';
import { createOperatorToken, rotateOperatorToken } from '../../src/operations/operators/tokens.ts';
import { readSettings } from '../../src/platform/settings.ts';
import { httpClient } from '../support/basics.ts';
import { runCli } from '../support/processes.ts';
import { openWorld, shared } from '../support/world.ts';
import { formTokenIn, signIn } from '../web/operator-support.ts';

const world = shared(openWorld);

/** All that an operator may do and a viewer may not. Every other change is for admins. */
const FOR_OPERATORS = [
  '/admin/v1/accounts/:code/reconcile',
  '/admin/v1/accounts/:code/sync',
  '/admin/v1/accounts/:code/verdicts/:key/dismiss',
  '/admin/v1/bookings/:confirmation/resolve',
  '/admin/v1/channels/:id/endpoint/test',
  '/admin/v1/channels/:id/events/:eventId/redeliver',
  '/admin/v1/channels/:id/hotels/:hotel/resync',
  '/admin/v1/channels/:id/json-mapping/try',
  '/admin/v1/runs/:id/cancel',
  '/admin/v1/runs/:id/discard',
  '/admin/v1/runs/:id/replay',
  '/admin/v1/runs/replay',
  '/admin/v1/timers/:group/:name/pause',
  '/admin/v1/timers/:group/:name/resume',
  '/admin/v1/timers/:group/:name/run',
  '/console/operator/bookings/:id/resolve',
  '/console/operator/discrepancies',
  '/console/operator/replay',
  '/console/operator/runs/:id/cancel',
  '/console/operator/runs/:id/discard',
  '/console/operator/runs/:id/replay',
  '/console/operator/timers/:group/:name/pause',
  '/console/operator/timers/:group/:name/resume',
  '/console/operator/timers/:group/:name/run',
  '/console/operator/workflows/:name/runs',
];
const SIGN_OUT = '/console/operator/sign-out';

const mayCall = {
  metrics: (_: string, url: string) => url === '/metrics',
  viewer: (method: string, url: string) => method === 'GET' || url === SIGN_OUT,
  operator: (method: string, url: string) =>
    mayCall.viewer(method, url) || (method === 'POST' && FOR_OPERATORS.includes(url)),
  admin: () => true,
};

const tokenOf = (role) => createOperatorToken(world.gateway.services.db, 'cli:test', role, role);
const filledIn = (url: string) => url.replace(/:\w+/g, () => randomUUID());
const routesFor = (access: string) => world.gateway.routes().filter((route) => route.access === access);

describe.each(OPERATOR_ROLES)('the role %s', (role) => {
  it('opens its own routes of the admin API, and no others', async () => {
    const api = httpClient(world.url, (await tokenOf(role)).token);
    expect(routesFor('operator').length).toBeGreaterThan(70);
    for (const { method, url } of routesFor('operator')) {
      const { status, data } = await api.request({
        method,
        url: filledIn(url),
        data: method === 'GET' ? undefined : { unknown: 1 },
      });
      if (mayCall[role](method, url)) expect([200, 404, 409, 422], `${method} ${url}`).toContain(status);
      else expect([status, data.code], `${method} ${url}`).toEqual([403, 'role_too_low']);
    }
  });

  if (role === 'metrics') return;
  it('can do its own actions in the console, and no others', async () => {
    const { browser } = await signIn(world, (await tokenOf(role)).token);
    const formToken = formTokenIn(await browser.visit(`${world.url}/console/operator`));
    const routes = routesFor('signed-in operator').sort(
      (a, b) => +(a.url === SIGN_OUT) - +(b.url === SIGN_OUT),
    );
    for (const { method, url } of routes) {
      const page = await browser.visit(
        world.url + filledIn(url),
        method === 'GET' ? undefined : { formToken },
      );
      if (mayCall[role](method, url)) expect([200, 404, 409, 422], `${method} ${url}`).toContain(page.status);
      else
        expect([page.status, page.html], `${method} ${url}`).toEqual([
          403,
          expect.stringContaining('This needs the role'),
        ]);
    }
  });
});

it('offers a viewer no button that would be refused, and lets no metrics token sign in', async () => {
  async function workflowPage(role: string) {
    const { browser } = await signIn(world, (await tokenOf(role)).token);
    return browser.visit(`${world.url}/console/operator/workflows/prune`);
  }
  const action = 'action="/console/operator/workflows/prune/runs"';
  expect((await workflowPage('operator')).html).toContain(action);
  const { html } = await workflowPage('viewer');
  expect(html).not.toContain(action);
  expect(html).toContain(`action="${SIGN_OUT}"`);
  expect((await workflowPage('metrics')).status).toBe(401);
});

it('gives a token its role on the command line, admin by default, and keeps it in a rotation', async () => {
  const create = (...args: string[]) => runCli(['operators', 'create', ...args, '--json'], world.env);
  const [scraper, usual, wrong] = await Promise.all([
    create('scraper', '--role', 'metrics'),
    create('usual'),
    create('x', '--role', 'boss'),
  ]);
  expect(JSON.parse(usual.stdout).role).toBe('admin');
  expect(wrong.stderr).toContain('metrics, viewer, operator, admin');
  const { token } = await rotateOperatorToken(
    world.gateway.services.db,
    'cli:test',
    JSON.parse(scraper.stdout).id,
    0,
  );
  expect((await httpClient(world.url, token).get('/metrics')).status).toBe(200);
  expect((await httpClient(world.url, token).get('/admin/v1/runs')).status).toBe(403);
});

it("gives a company sign-in its own entry's role, else its domain's, else the default", () => {
  const issuer = 'http://127.0.0.1:1';
  const settings = (roles: string) =>
    readSettings({
      ...world.env,
      OPERATOR_OIDC_ISSUER: issuer,
      OPERATOR_OIDC_CLIENT_ID: 'gateway',
      OPERATOR_OIDC_CLIENT_SECRET: 'secret',
      OPERATOR_OIDC_ALLOWED: '@group.example, @hotel.example, c3ViamVjdA==',
      OPERATOR_OIDC_ROLES: roles,
    });
  const rolesWith = (roles: string) =>
    [
      ['1', 'it@group.example'],
      ['2', 'desk@group.example'],
      ['3', 'desk@hotel.example'],
      ['c3ViamVjdA==', null],
      ['4', 'it@other.example'],
    ].map(([subject, email]) => CompanySignIn.from(settings(roles)).roleOf({ issuer, subject, email }));
  expect(rolesWith('')).toEqual(['admin', 'admin', 'admin', 'admin', undefined]);
  expect(
    rolesWith(
      'viewer, @group.example=operator, IT@group.example=admin, c3ViamVjdA===operator, it@other.example=admin',
    ),
  ).toEqual(['admin', 'operator', 'viewer', 'operator', undefined]);
  expect(() => settings('it@group.example=boss')).toThrow('OPERATOR_OIDC_ROLES must list');
});
