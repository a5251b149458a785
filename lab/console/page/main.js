// The page's start: it follows the stream, and draws at most once for each of the screen's frames.

/** @import { Kind, News } from "./types.js" */
import { follow } from "./api.js";
import { Camera } from "./camera.js";
import { offerThemes } from "./colours.js";
import { byId, flag, set, write } from "./dom.js";
import { Journal } from "./journal.js";
import { showVerdict } from "./objectives.js";
import { View } from "./view.js";

/** @type {View | null} */
let view = null;
/** @type {News | null} */
let latest = null;
let connected = false;
let drawing = false;
let journal = newJournal();

const camera = new Camera(byId("diagram"), () => {
  if (view) view.placed = false;
  redraw();
});

function newJournal() {
  return new Journal((tick) => view?.player.seek(tick));
}

function redraw() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    view?.show(journal, connected && latest?.status === "running");
    const [text, tone] = status();
    write(set(byId("status"), { "data-tone": tone }), text);
    document.body.toggleAttribute("data-drawn", view !== null);
  });
}

function status() {
  if (!latest) return ["Connecting", ""];
  if (!connected) return [latest.status === "ended" ? "Ended; the console has closed" : "Reconnecting…", "bad"];
  return {
    waiting: ["Waiting for the first tick", ""],
    reading: [`Reading the run: ${Math.round(100 * (latest.read ?? 0))} %`, ""],
    running: view?.player.wanted === null ? ["● Live", "good"] : ["Looking back; the run goes on", ""],
    ended: ["Replay", ""],
    abandoned: ["The run stopped without a verdict", "bad"],
  }[latest.status];
}

/** @param {string} text */
function showProblem(text) {
  write(byId("problem"), text);
  byId("problem").hidden = !text;
}

/** @param {News} news */
function take(news) {
  [latest, connected] = [news, true];
  if (news.fresh) {
    view?.player.stop();
    journal = newJournal();
  }
  if (news.run && news.frame) view = new View(news.run, news.frame, camera, redraw);
  view?.take(news);
  flag(document.body, { stale: !news.frame });
  journal.take(news.entries ?? []);
  showVerdict(news.verdict);
  showProblem(news.problem);
  redraw();
}

/** @param {string} refusal */
function lost(refusal) {
  connected = false;
  if (refusal) showProblem(`Refused: ${refusal}.`);
  redraw();
}

const picker = /** @type {HTMLSelectElement} */ (byId("picker"));
picker.addEventListener("change", () => {
  const [kind, index] = picker.value.split(" ");
  view?.choose(kind ? { kind: /** @type {Kind} */ (kind), index: Number(index) } : null);
});
picker.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !picker.value) return;
  event.preventDefault();
  byId("inspector").focus();
});
byId("show-links").addEventListener("change", () => byId("diagram").classList.toggle("without-links"));
byId("diagram").addEventListener("click", () => camera.dragged || view?.choose(null));
document.addEventListener("keydown", (event) => event.key === "Escape" && view?.choose(null));
new ResizeObserver(redraw).observe(byId("plots"));
offerThemes(redraw);
follow(take, lost);
