import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { type Account, getAccount } from '../../domain/accounts/accounts.ts';
import type { Member } from '../../domain/accounts/members/members.ts';
import type { EndpointParts } from '../../domain/channels/endpoints/endpoints.ts';
import { getChannel, getChannelOrRemoved, listChannels } from '../../domain/channels/read-channels.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import type { CatalogParts } from '../../domain/channels/set-up/prepare-hotel.ts';
import type { SetUpParts } from '../../domain/payments/account-pay.ts';
import type { PaymentParts } from '../../domain/payments/merchant.ts';
import { type Verdict, verdictsOf } from '../../operations/health/verdict.ts';
import type { Actor } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import type { RepeatedRequests } from '../../platform/database/repeated-requests.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { parseInput, type Refusal } from '../../platform/refusal.ts';
import { Controls } from '../shared/components.ts';
import { formToken } from '../shared/form-token.ts';
import { html } from '../shared/html.ts';
import { SESSION_COOKIE } from '../shared/member-guard.ts';
import { mustAsk, type Question, questionPage } from '../shared/question.ts';
import type { NoticeTone, Page, Site } from '../shared/site.ts';
import { orShowAgain, type Values, valuesOf } from './forms.ts';

export type HotelParts = CatalogParts &
  EndpointParts &
  SetUpParts &
  PaymentParts & { repeats: RepeatedRequests };

const CHANNELS_SHOWN = 500;

const SECTIONS = {
  Overview: '/console',
  Channels: '/console/channels',
  Bookings: '/console/bookings',
  Calendar: '/console/calendar',
  Reports: '/console/reports',
  Pay: '/console/pay',
  Account: '/console/account',
};

/** One request of a signed-in member. The account always comes from the session, never from the request. */
export class Visit {
  readonly site: Site;
  readonly parts: HotelParts;
  readonly db: Database;
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
  readonly member: Member;
  readonly actor: Actor;
  readonly ui: Controls;
  /** The query of a GET, or the form of a POST. */
  readonly values: Values;

  constructor(site: Site, parts: HotelParts, request: FastifyRequest, reply: FastifyReply) {
    this.site = site;
    this.parts = parts;
    this.db = parts.db;
    this.request = request;
    this.reply = reply;
    this.member = request.member;
    this.actor = request.actor;
    this.ui = new Controls(site, formToken(request, SESSION_COOKIE));
    this.values = valuesOf(request.method === 'GET' ? request.query : request.body);
  }

  get hasPay(): boolean {
    return this.parts.settings.PAYMENTS === 'on';
  }

  param(name: string): string {
    return parseInput(z.record(z.string(), line(300)), { ...(this.request.params as object) })[name] ?? '';
  }

  account(): Promise<Account> {
    return getAccount(this.parts, this.member.account);
  }

  /** The channel in the path. Another account's is not found. */
  channel(): Promise<Channel> {
    return getChannel(this.db, this.param('id'), this.member.account);
  }

  channelOrRemoved() {
    return getChannelOrRemoved(this.db, this.param('id'), this.member.account);
  }

  async channels(): Promise<Channel[]> {
    return (await listChannels(this.db, { account: this.member.account, limit: CHANNELS_SHOWN })).items;
  }

  verdicts(): Promise<Verdict[]> {
    return verdictsOf(this.db, this.member.account);
  }

  show(section: keyof typeof SECTIONS | null, page: Page): FastifyReply {
    const nav = Object.entries(SECTIONS)
      .filter(([label]) => label !== 'Pay' || this.hasPay)
      .map(([label, route]) => ({ label, route, current: label === section }));
    const aside = html`<span class="quiet">${this.member.account}</span>${this.ui.postButton('/console/sign-out', 'Sign out', 'small')}`;
    return this.site.send(this.reply, { ...page, nav, aside });
  }

  /** Before what cannot be undone: `if (visit.mustAsk) return visit.ask(…)`. */
  get mustAsk(): boolean {
    return mustAsk(this.request);
  }

  ask(section: keyof typeof SECTIONS, question: Question): FastifyReply {
    return this.show(section, questionPage(this.ui, this.request, question));
  }

  goTo(route: string, notice?: string, tone?: NoticeTone): FastifyReply {
    return this.site.redirect(this.reply, route, notice, tone);
  }
}

type Answer = FastifyReply | Promise<FastifyReply>;
type Handler = (visit: Visit) => Answer;

interface ChannelForm {
  show(visit: Visit, channel: Channel, refusal?: Refusal): Answer;
  save(visit: Visit, channel: Channel): Promise<FastifyReply>;
}

export function routerFor(app: App, site: Site, parts: HotelParts) {
  const add = (method: 'GET' | 'POST') => (url: string, handle: Handler) =>
    void app.route({
      method,
      url,
      handler: (request, reply) => handle(new Visit(site, parts, request, reply)),
    });
  const [get, post] = [add('GET'), add('POST')];

  /** A form about the channel in the path. If it is refused, it is shown again with the reason. */
  function channelForm(url: string, { show, save }: ChannelForm): void {
    get(url, async (visit) => show(visit, await visit.channel()));
    post(url, async (visit) => {
      const channel = await visit.channel();
      return orShowAgain(
        visit.reply,
        () => save(visit, channel),
        (refusal) => show(visit, channel, refusal),
      );
    });
  }
  return { get, post, channelForm };
}

export type Router = ReturnType<typeof routerFor>;
