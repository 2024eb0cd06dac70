import type { IncomingMessage } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Subject } from '../../../domain/channels/messages/entry.ts';
import { noteForLog } from '../../../domain/channels/messages/request-note.ts';
import { admitPartner } from '../../../domain/channels/partner.ts';
import type { Engine } from '../../../engine/work.ts';
import { bearerToken } from '../../../platform/http/app.ts';
import { refusalFor } from '../../../platform/http/problems.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { type Notice, readNotices } from '../reader/notices.ts';
import { decodeXml } from '../xml/encoding.ts';
import { type ReplyStyle, replyStyleOf, unwrap } from '../xml/envelope.ts';
import { type Cause, Fault } from '../xml/faults.ts';
import { maskXml } from '../xml/mask-xml.ts';
import { distinct } from '../xml/values.ts';
import { first, LARGEST_XML, type XmlElement, XmlReader } from '../xml/xml.ts';
import { type Answer, errorAnswer, faultAnswer, pingAnswer, successAnswer } from './answers.ts';
import { acceptNotices, Refused } from './intake.ts';
import { noteOfReceipts, problemOf, refusalsOf, subjectsIn } from './log-notes.ts';
import type { OpenTravelOptions } from './options.ts';

const tooLarge = () => new Refusal(413, 'body_too_large', 'The body is larger than the limit of 5 MB.');

/** A request's body, read only as far as it is asked for. */
export class Body {
  readonly #request: IncomingMessage;
  readonly #stream: AsyncIterator<Buffer>;
  readonly #chunks: Buffer[] = [];
  #size = 0;

  constructor(request: IncomingMessage) {
    this.#request = request;
    this.#stream = request.iterator({ destroyOnReturn: false });
  }

  checkDeclaredSize(): void {
    if (Number(this.#request.headers['content-length']) > LARGEST_XML) throw tooLarge();
  }

  async start(bytes: number): Promise<Buffer> {
    while (this.#size < bytes) {
      const { value, done } = await this.#stream.next().catch(() => {
        throw new Refusal(400, 'bad_request', 'The body was cut off.');
      });
      if (done) break;
      this.#chunks.push(value);
      this.#size += value.length;
    }
    return Buffer.concat(this.#chunks, Math.min(bytes, this.#size));
  }

  async whole(): Promise<Buffer> {
    const bytes = await this.start(LARGEST_XML + 1);
    if (bytes.length > LARGEST_XML) throw tooLarge();
    return bytes;
  }

  /** Drains the rest of the body, because a sender that is still writing would not read our answer. */
  async discard(): Promise<void> {
    await this.#stream.return?.();
    this.#request.resume();
  }
}

/** Only this much of a body is read before its sender is authenticated. */
const HEAD_BYTES = 2 ** 16;
const MOST_PASSWORDS = 4;
const NO_KEY =
  'Send a valid API key as the bearer token, the Basic password, the WS-Security password in plain text, or the MessagePassword within the first 64 KB.';
const CAUSE_OF_STATUS: Record<number, Cause> = { 429: 'unavailable', 500: 'internal', 503: 'unavailable' };

function keyInHeader(request: FastifyRequest): string | undefined {
  const basic = /^Basic +(\S+) *$/i.exec(request.headers.authorization ?? '')?.[1];
  const login = basic && Buffer.from(basic, 'base64').toString();
  return bearerToken(request) ?? login?.slice(login.lastIndexOf(':') + 1);
}

/** The bookings in the start of a message that is refused before it is read. */
async function subjectsInHead(root: XmlElement): Promise<Subject[]> {
  try {
    return subjectsIn(await readNotices(unwrap(root)));
  } catch {
    return [];
  }
}

function checkPackaging({ headers }: FastifyRequest): void {
  if (
    /^multipart\//i.test(headers['content-type'] ?? '') ||
    /gzip|deflate|br/i.test(headers['content-encoding'] ?? '')
  )
    throw new Refusal(
      415,
      'unsupported_media_type',
      'Send the XML itself as the body: not compressed, and not in a form.',
    );
}

/**
 * One request and its answer. The answer uses the request's SOAP version and message type, as far as they
 * were read.
 */
export class Exchange {
  readonly #engine: Engine;
  readonly #reply: FastifyReply;
  readonly #body: Body;
  readonly #contentType: string | undefined;
  #style: ReplyStyle = {};
  #read: (Notice | Fault)[] = [];
  /** The start of the message, until all of it has been read. */
  #head: XmlElement | undefined;

  constructor(engine: Engine, reply: FastifyReply) {
    this.#engine = engine;
    this.#reply = reply;
    this.#body = new Body(reply.request.raw);
    this.#contentType = reply.request.headers['content-type'];
  }

  /** The key may be in the body, so the guard reads the start of it. */
  async admit(): Promise<void> {
    const { request } = this.#reply;
    this.#style = replyStyleOf(new XmlReader(), this.#contentType);
    this.#body.checkDeclaredSize();
    const head = await this.#body.start(HEAD_BYTES);
    const { reader, fault } = await this.#parse(head, true);
    this.#head = reader.root;
    const inHeader = keyInHeader(request);
    const keys = [...(inHeader ? [inHeader] : []), ...distinct(reader.passwords).slice(0, MOST_PASSWORDS)];
    const isAdmitted = await admitPartner(this.#engine.db, keys, this.#reply);
    // An XML error may have stopped the parser before the key. Reporting that error helps more than "no key".
    const mayHideKey = fault && keys.length === 0 && head.includes('<');
    if (!isAdmitted && !mayHideKey) throw new Fault('unauthorized', NO_KEY);
    checkPackaging(request);
    if (fault) throw fault;
  }

  async answer({ resIdType, decimalPlaces }: OpenTravelOptions): Promise<FastifyReply> {
    const { reader, fault } = await this.#parse(await this.#body.whole(), false);
    if (fault) throw fault;
    const message = unwrap(reader.end());
    const { request } = this.#reply;
    this.#head = undefined;
    noteForLog(request, { maskedBody: () => maskXml(message) });
    if (message.name === 'OTA_PingRQ')
      return this.#send(200, await pingAnswer(this.#style, first(message, 'EchoData')?.text ?? ''));
    const sender = { keyId: request.apiKeyId, ignoresDecimalPlaces: decimalPlaces === 'ignore' };
    const read = await readNotices(message);
    this.#read = read;
    noteForLog(request, { subjects: subjectsIn(read) });
    const receipts = await acceptNotices(this.#engine, sender, read);
    noteForLog(request, noteOfReceipts(receipts));
    return this.#send(200, successAnswer(this.#style, receipts, resIdType));
  }

  async refuse(error: unknown): Promise<FastifyReply> {
    await this.#body.discard();
    const [style, reply] = [this.#style, this.#reply];
    const { request } = reply;
    if (this.#head && (request.apiKeyId || request.logNote?.staleKeyId))
      noteForLog(request, { subjects: await subjectsInHead(this.#head) });
    if (error instanceof Fault && error.kind === 'unauthorized') {
      // Many SOAP clients send their Basic password only when asked for it.
      reply.header('www-authenticate', ['Basic realm="apaleo-gateway"', 'Bearer']);
      return this.#send(401, errorAnswer(style, [error]));
    }
    if (error instanceof Refused || error instanceof Fault) {
      const faults = error instanceof Refused ? error.faults : [error];
      const isBadRequest = faults.some(({ kind }) => kind === 'unreadable' || kind === 'overLimit');
      return this.#reject(isBadRequest || !style.request ? 400 : 200, faults);
    }

    const { status, code, message } = refusalFor(error, request);
    const cause = CAUSE_OF_STATUS[status];
    if (!cause) return this.#reject(status, [new Fault('unreadable', message)], code);
    noteForLog(request, { problem: { code, detail: message } });
    if (status === 503) reply.header('retry-after', '5');
    // SOAP clients look for a Fault only when the status is 500.
    return this.#send(
      status === 503 && style.soap ? 500 : status,
      faultAnswer(style, [new Fault(cause, message)], 'receiver'),
    );
  }

  /** Answers a permanent refusal. OpenTravel refuses with HTTP 200, so the message log has to be told. */
  #reject(status: number, faults: Fault[], problemCode?: string): FastifyReply {
    const { request } = this.#reply;
    noteForLog(request, { problem: problemOf(faults, problemCode) });
    if (request.apiKeyId) noteForLog(request, { refusals: refusalsOf(faults, this.#read) });
    const style = this.#style;
    return this.#send(
      status,
      status === 200 ? errorAnswer(style, faults) : faultAnswer(style, faults, 'sender'),
    );
  }

  async #parse(bytes: Buffer, isCut: boolean): Promise<{ reader: XmlReader; fault?: Fault }> {
    const reader = new XmlReader();
    try {
      await reader.read(decodeXml(bytes, this.#contentType, isCut));
      return { reader };
    } catch (error) {
      if (error instanceof Fault) return { reader, fault: error };
      throw error;
    } finally {
      if (reader.root) this.#style = replyStyleOf(reader, this.#contentType);
    }
  }

  #send(status: number, { contentType, body }: Answer): FastifyReply {
    return this.#reply.code(status).type(contentType).send(body);
  }
}
