// The consensus law as an external agent, following docs/protocol.md. Your own law goes in act().
//
//   npm install
//   DROOPLESS_USERNAME=... DROOPLESS_PASSWORD_FILE=... node agent.mjs --broker mqtt://... --name RUN --bus 3
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { decode, encode } from "@msgpack/msgpack";
import mqtt from "mqtt";

const TAU = 2 * Math.PI;
const EXIT_STATUS = { finished: 0, refused: 2, killed: 75 };

function readOptions() {
  const text = { type: "string" };
  const { broker, name, bus } = parseArgs({ options: { broker: text, name: text, bus: text } }).values;
  if (!broker || !name || !/^\d+$/.test(bus)) throw new Error("usage: agent.mjs --broker URL --name RUN --bus BUS");
  const { DROOPLESS_USERNAME: username, DROOPLESS_PASSWORD: given, DROOPLESS_PASSWORD_FILE: file } = process.env;
  const password = file ? readFileSync(file, "utf8").replace(/[\r\n]+$/, "") : given;
  return { broker, name, bus: Number(bus), username, password };
}

function quit(status, text) {
  if (status !== 0) console.error(text);
  process.exit(status);
}

process.on("uncaughtException", (error) => quit(2, error.message));
const { broker, name, bus, username, password } = readOptions();
const session = randomUUID();
const client = mqtt.connect(broker, { protocolVersion: 4, clientId: session, username, password, queueQoSZero: false });

const epochs = new Set(); // every epoch held so far, so that a replayed welcome does nothing
const held = new Map(); // bus -> its newest share, and the tick at which that expires
let epoch = "";
let dropped = 0;
let settings, offset, timer;
let now; // the newest measurement, with our share and, once answered, our setpoint

const topic = (suffix) => `droopless/${name}/${suffix}`;
const send = (suffix, message, done) => client.publish(topic(suffix), Buffer.from(encode([1, ...message])), done);
const hello = () => send(`hello/agent-${bus}`, ["hello", session, epoch, 0, dropped]);
const share = () => send(`outbox/${bus}`, ["share", bus, now.tick, now.p, now.q, {}]);
const clip = (value, limit) => Math.max(-limit, Math.min(limit, value));

function act() {
  if (!now || now.setpoint) return;
  let [ep, eq] = offset;
  for (const neighbour of settings.neighbours) {
    const other = held.get(neighbour);
    if (!other || now.tick > other.expires) continue;
    ep += now.p - other.p;
    eq += now.q - other.q;
  }
  const [[k11, k12], [k21, k22]] = settings.gain;
  const omega = clip(k11 * ep + k12 * eq, TAU * settings.frequency_limit_hz);
  const ramp = clip(k21 * ep + k22 * eq, settings.ramp_pu_per_s);
  const angle = now.angle + settings.step_s * omega;
  const voltage = now.voltage + settings.step_s * ramp;
  now.setpoint = ["setpoint", now.tick, angle, voltage, settings.frequency_hz + omega / TAU];
  send(`setpoint/${bus}`, now.setpoint);
}

const handlers = {
  welcome(to, newEpoch, newSettings) {
    if (to !== session || epochs.has(newEpoch)) return;
    epochs.add(newEpoch);
    [epoch, settings, now] = [newEpoch, newSettings, undefined];
    hello();
  },

  dismiss(to, cause, text) {
    if (to !== session) return;
    if (cause === "interrupted") [epoch, now] = ["", undefined];
    else quit(EXIT_STATUS[cause] ?? 1, `${cause}: ${text}`);
  },

  measurement(tick, since, pMw, qMvar, angle, voltage, nominalPMw, nominalQMvar) {
    if (!epoch || (now && tick < now.tick)) return;
    if (tick === now?.tick) {
      if (!settings.lockstep) return;
      share(); // the plant asks again, so something was lost
      if (now.setpoint) send(`setpoint/${bus}`, now.setpoint);
      return;
    }
    if (!settings.lockstep) {
      act();
      clearTimeout(timer);
      timer = setTimeout(act, 750 * settings.step_s);
    }
    if (since !== now?.since) {
      held.clear();
      offset = [0, 0];
    }
    now = { tick, since, angle, voltage, p: pMw / nominalPMw, q: qMvar / nominalQMvar };
    share();
  },

  inbox(tick, shares, gone, newOffset) {
    if (!now || tick > now.tick) return;
    if (settings.lockstep && (tick < now.tick || now.setpoint)) return;
    const expires = tick + Math.floor(settings.stale_after_s / settings.step_s + 1e-9);
    for (const [from, sent, p, q] of shares) {
      if (sent > (held.get(from)?.sent ?? -1)) held.set(from, { sent, p, q, expires });
    }
    for (const from of gone) if (held.has(from)) held.get(from).expires = -1;
    offset = newOffset ?? [0, 0];
    if (tick === now.tick) act();
  },
};

client.on("connect", () => {
  client.stream.setNoDelay?.(true);
  client.subscribe([`control/agent-${bus}`, `measurement/${bus}`, `inbox/${bus}`].map(topic), hello);
});
client.on("error", (error) => {
  if (error.code === 4 || error.code === 5) quit(2, error.message); // a refused login; anything else is retried
  console.error(`${error.message}; trying again`);
});
client.on("message", (_, payload, packet) => {
  if (packet.retain) return;
  let version, kind, fields;
  try {
    [version, kind, ...fields] = decode(payload);
  } catch {
    // counted below
  }
  if (version !== 1 || !Object.hasOwn(handlers, kind)) return void dropped++;
  try {
    handlers[kind](...fields);
  } catch (error) {
    send(`hello/agent-${bus}`, ["failure", session, String(error)], () => quit(1, error.stack));
  }
});
setInterval(hello, 500);
