// A client of one SIB: the SPARQL 1.1 Protocol over HTTP, and SEPA subscriptions over a WebSocket.

import { DECLARATIONS, plain } from "./terms.js";
import { authorization } from "./token.js";

const ANSWER_MS = 30_000;
const RESULTS = "application/sparql-results+json";

/** The response to a request. A refusal is thrown with the server's reason and its `status`. */
export async function request(path, options = {}) {
  let response;
  try {
    response = await fetch(path, { ...options, headers: { ...options.headers, ...authorization() } });
  } catch {
    throw new Error("the server cannot be reached");
  }
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw Object.assign(refusal(body, response.statusText), { status: response.status, body });
}

/** The data of each server-sent event with this name, until the stream ends. `EventSource` could not send the token. */
export async function* events(path, name, signal) {
  const reader = (await request(path, { signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  const start = `event: ${name}\ndata: `;
  for (let rest = "", part; !(part = await reader.read()).done; ) {
    const texts = (rest + part.value).split("\n\n");
    rest = texts.pop();
    for (const text of texts) if (text.startsWith(start)) yield JSON.parse(text.slice(start.length));
  }
}

export class Sib {
  static #listening = new Set();

  /** Renews every subscription whose socket was lost. Each then reports its whole result again. */
  static reconnect() {
    for (const sib of Sib.#listening) sib.#connect();
  }

  /** Gives up all sockets, since one to a server that has vanished may never close by itself. */
  static disconnect() {
    for (const sib of Sib.#listening) sib.#hangUp();
  }

  #path;
  #socket = null;
  #subscriptions = new Map();
  #aliases = 0;

  /** The City SIB, or the Dash SIB of the car with this identifier. */
  constructor(car) {
    this.#path = car ? `dash/${encodeURIComponent(car)}/` : "";
  }

  get isConnected() {
    return this.#socket !== null;
  }

  /** SPARQL results as JSON, or for a CONSTRUCT or DESCRIBE a string of Turtle. */
  async query(text) {
    const response = await this.#post("query", text, { Accept: `${RESULTS}, text/turtle;q=0.5` });
    return response.headers.get("content-type").startsWith(RESULTS) ? response.json() : response.text();
  }

  async update(text) {
    await this.#post("update", text);
  }

  /**
   * Calls `onRows(rows)` with the whole result of a SELECT after each change. Returns a function that ends it.
   * If the broker refuses or ends it, `onError` hears why. Without one, it is tried again at the next `reconnect`.
   */
  subscribe(text, onRows, onError) {
    const alias = String(++this.#aliases);
    this.#subscriptions.set(alias, { text, onRows, onError, rows: new Map(), spuid: null });
    Sib.#listening.add(this);
    if (this.#socket?.readyState === WebSocket.OPEN) this.#ask(alias);
    else this.#connect();
    return () => this.#end(alias);
  }

  /** As `subscribe`, with plain values in the rows. */
  watch(text, onRows, onError) {
    return this.subscribe(text, (rows) => onRows(rows.map(plain)), onError);
  }

  /** The first result of a SELECT that has any rows. It fails if `who` gives none in time. */
  answer(text, who) {
    let end, timer;
    return new Promise((resolve, reject) => {
      end = this.watch(text, (rows) => rows.length && resolve(rows), reject);
      timer = setTimeout(() => reject(new Error(`${who} does not answer`)), ANSWER_MS);
    }).finally(() => {
      end();
      clearTimeout(timer);
    });
  }

  #post(kind, text, headers) {
    headers = { ...headers, "Content-Type": `application/sparql-${kind}` };
    return request(this.#path + kind, { method: "POST", headers, body: withPrefixes(text) });
  }

  #connect() {
    if (this.#socket) return;
    this.#socket = new WebSocket(new URL(`${this.#path}subscribe`, location).href.replace(/^http/, "ws"));
    this.#socket.onopen = () => this.#subscriptions.forEach((_, alias) => this.#ask(alias));
    this.#socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    this.#socket.onclose = () => this.#hangUp();
  }

  #hangUp() {
    if (!this.#socket) return;
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = null;
    for (const subscription of this.#subscriptions.values()) subscription.spuid = null;
  }

  #ask(alias) {
    const sparql = withPrefixes(this.#subscriptions.get(alias).text);
    this.#socket.send(JSON.stringify({ subscribe: { sparql, alias, ...authorization() } }));
  }

  #end(alias) {
    const spuid = this.#subscriptions.get(alias)?.spuid;
    this.#subscriptions.delete(alias);
    if (!this.#subscriptions.size) {
      Sib.#listening.delete(this);
      this.#hangUp();
    } else if (spuid) this.#socket.send(JSON.stringify({ unsubscribe: { spuid } }));
  }

  #receive({ notification, ...message }) {
    const subscription = this.#subscriptions.get((notification ?? message).alias);
    if (!subscription) {
      // It was ended before the broker had given it a name.
      if (notification?.sequence === 0) this.#socket.send(JSON.stringify({ unsubscribe: { spuid: notification.spuid } }));
    } else if (notification) {
      subscription.spuid = notification.spuid;
      subscription.onRows(apply(notification, subscription.rows));
    } else if (!subscription.onError || message.status_code === 401 || message.status_code === 503) {
      this.#hangUp();
    } else {
      subscription.spuid = null;
      this.#end(message.alias);
      subscription.onError(refusal(message));
    }
  }
}

/** Applies a notification to a multiset of rows, and lists them. */
function apply({ sequence, addedResults, removedResults }, rows) {
  if (sequence === 0) rows.clear();
  for (const [{ results }, change] of [[removedResults, -1], [addedResults, 1]]) {
    for (const row of results.bindings) {
      const key = JSON.stringify(Object.keys(row).sort().map((name) => [name, row[name]]));
      const copies = (rows.get(key)?.copies ?? 0) + change;
      if (copies > 0) rows.set(key, { row, copies });
      else rows.delete(key);
    }
  }
  return [...rows.values()].flatMap(({ row, copies }) => Array(copies).fill(row));
}

const withPrefixes = (text) => `${DECLARATIONS.join(" ")}\n${text}`;

/** A syntax error gets the `line` and `column` that it has in the text without the line of prefixes. */
function refusal({ error_description: description }, otherwise) {
  const [, line, column, rest] = /^error at (\d+):(\d+): (.*)/s.exec(description ?? "") ?? [];
  if (!line) return new Error(description ?? otherwise);
  return Object.assign(new Error(rest), { line: Math.max(1, line - 1), column: Number(column) });
}
