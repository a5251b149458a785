// Talking to the server. The token is in the address after its #, and goes with each request as a header.

/** @import { Frame, News } from "./types.js" */

const RETRY_MS = 1000;
const SILENCE_MS = 30000;

export class Refusal extends Error {}

/** @param {string} path @param {RequestInit} options */
async function ask(path, options = {}) {
  const token = new URLSearchParams(location.hash.slice(1)).get("token") ?? "";
  const headers = { authorization: `Bearer ${encodeURIComponent(token)}` };
  const response = await fetch(`api/${path}`, { ...options, headers });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({ refusal: response.statusText }));
  throw new Refusal(answer.refusal);
}

/** @param {number} tick @returns {Promise<Frame>} */
export async function frameAt(tick) {
  return (await ask(`frame/${tick}`)).json();
}

/** @param {object} event @returns {Promise<{ tick: number, time_s: number }>} */
export async function inject(event) {
  return (await ask("inject", { method: "POST", body: JSON.stringify(event) })).json();
}

/**
 * Reads the stream for as long as the page is open, and connects again whenever it breaks.
 * @param {(news: News) => void} take
 * @param {(refusal: string) => void} lost
 */
export async function follow(take, lost) {
  for (;;) {
    try {
      await readStream(take);
      lost("");
    } catch (error) {
      lost(error instanceof Refusal ? error.message : "");
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** @param {(news: News) => void} take */
async function readStream(take) {
  const abort = new AbortController();
  const { body } = await ask("stream", { signal: abort.signal });
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  while (reader) {
    const timer = setTimeout(() => abort.abort(), SILENCE_MS);
    const { done, value } = await reader.read().finally(() => clearTimeout(timer));
    if (done) return;
    const messages = (unread + value).split("\n\n");
    unread = messages.pop() ?? "";
    for (const message of messages) {
      const news = JSON.parse(message.slice("data: ".length));
      if (news.status) queueMicrotask(() => take(news)); // so that a fault in drawing is not taken for a broken stream
    }
  }
}
