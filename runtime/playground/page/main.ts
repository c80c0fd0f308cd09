import { ApiError } from "../../../sdk/client/errors.ts";
import { Api, type Input, type Model, type ServerHealth } from "./api.ts";
import { $, setText } from "./dom.ts";
import { InputForm } from "./form.ts";
import { drawHealth, drawNoSchema, drawOffline } from "./health.ts";
import { RECENT_COUNT, Recent } from "./recent.ts";
import { Run } from "./run.ts";
import { RunView } from "./run-view.ts";
import { SNIPPETS } from "./snippets.ts";

const POLL_MS = 1000;
/** A browser opens six connections to a server, and Cancel and the health check must still get one. */
const MAX_LIVE = 4;

const api = new Api();
const form = new InputForm($("fields"));
const view = new RunView();
const recent = new Recent();
let model: Model | undefined;
/** What the health check said when `model` was read. It changes with each reload or restart. */
let modelStamp = "";
let shown: Run | undefined;
let live = 0;
let drawing = false;

const refused = (error: unknown, status: number): boolean => error instanceof ApiError && error.status === status;

/** At most once a frame, however fast the tokens come. */
function draw(): void {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    if (shown && model) view.draw(shown, model.output);
    recent.draw(shown, form.secrets, open);
  });
}

function drawCode(): void {
  if (!model) return;
  const language = $("languages").querySelector<HTMLInputElement>(":checked")?.value as keyof typeof SNIPPETS;
  const call = { serverUrl: api.serverUrl, collection: model.collection, keyed: api.key !== undefined };
  setText($("code"), SNIPPETS[language]({ ...call, input: form.read().values, secrets: form.secrets }));
  setText($("copy"), "Copy");
}

function askForKey(wrong = api.key !== undefined): void {
  const note = "This server needs one of the keys in its COG_API_KEYS. The key is kept in this tab only.";
  setText($("key-note"), wrong ? "The server did not accept that key." : note);
  $("key-form").hidden = false;
  $<HTMLInputElement>("key").select();
  $("key").focus();
}

async function loadRecent(): Promise<void> {
  // A server that keeps no list leaves this page's own predictions.
  if (model) recent.merge(await api.recent(model, RECENT_COUNT).catch(() => []));
  draw();
}

async function loadModel({ status, reloads, setup }: ServerHealth): Promise<void> {
  const stamp = JSON.stringify([reloads, setup?.status, setup?.completed_at]);
  if (stamp === modelStamp || !$("key-form").hidden) return;
  try {
    model = await api.model();
  } catch (error) {
    if (refused(error, 401)) askForKey();
    // Until the model has been imported, it is no fault to have none.
    else if (status === "READY") drawNoSchema((error as Error).message);
    return;
  }
  modelStamp = stamp;
  form.show(model.input);
  $("form").hidden = $("results").hidden = false;
  drawCode();
  await loadRecent();
}

async function refresh(): Promise<void> {
  try {
    const health = await api.health();
    drawHealth(health);
    setText($("server"), api.serverUrl.replace(/^\w+:\/\//, ""));
    await loadModel(health);
  } catch (error) {
    // A gateway in front of the server may guard the health check too.
    if (!refused(error, 401)) drawOffline((error as Error).message);
    else if ($("key-form").hidden) askForKey();
  }
}

async function follow(run: Run, of: Model, input?: Input): Promise<void> {
  live++;
  Object.assign(run, { live: true, chunks: [], logs: "", metrics: new Map(), error: "" });
  draw();
  try {
    for await (const update of api.updates(of, run.id, input)) {
      run.apply(update);
      draw();
    }
  } catch (error) {
    const turnedAway = error instanceof ApiError && input && run.status === "starting";
    const invalid = error instanceof ApiError && error.fields.length > 0;
    run.status = turnedAway || invalid ? "refused" : "unknown";
    run.error =
      invalid && form.complain(error.fields).length === 0 ? "Check the marked inputs." : (error as Error).message;
    if (run.status === "refused") recent.remove(run);
    if (refused(error, 401)) askForKey();
  }
  live--;
  run.live = false;
  setText($("form-error"), "");
  draw();
}

function open(run: Run): void {
  shown = run;
  if (model && !run.result && !run.live && live < MAX_LIVE) void follow(run, model);
  draw();
  $("output-title").scrollIntoView({ block: "nearest" });
}

$("form").addEventListener("submit", (event) => {
  event.preventDefault();
  const { values, problems } = form.read();
  form.complain(problems);
  if (!model || problems.length > 0) return;
  if (live >= MAX_LIVE)
    return setText($("form-error"), `${live} predictions are under way. Wait for one, or cancel it.`);
  // randomUUID is missing on a page that is neither https nor localhost.
  const random = [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0"));
  shown = new Run(`pred_${random.join("")}`, values);
  recent.add(shown);
  void follow(shown, model, values);
  $("output").scrollIntoView({ block: "nearest" });
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey) || event.repeat) return;
  event.preventDefault();
  $<HTMLFormElement>("form").requestSubmit();
});

$("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  if (!api.useKey($<HTMLInputElement>("key").value.trim())) return askForKey(true);
  $("key-form").hidden = true;
  modelStamp = "";
  void refresh();
});

$("cancel").addEventListener("click", async () => {
  const run = shown;
  if (!model || !run) return;
  await api.cancel(model, run.id).catch((error) => {
    // 404 says that it has just ended by itself.
    if (!refused(error, 404)) run.error = `Cannot cancel: ${error.message}`;
  });
  draw();
});

$("copy").addEventListener("click", async () => {
  try {
    await navigator.clipboard.writeText($("code").textContent);
    setText($("copy"), "Copied");
  } catch {
    getSelection()?.selectAllChildren($("code"));
    setText($("copy"), "Selected");
  }
});

$("reuse").addEventListener("click", () => form.fill(shown?.input ?? {}));
$("reset").addEventListener("click", () => form.reset());
$("refresh").addEventListener("click", loadRecent);
for (const id of ["reuse", "reset"]) $(id).addEventListener("click", drawCode);
for (const id of ["form", "languages"]) $(id).addEventListener("input", drawCode);

for (;;) {
  if (!document.hidden || !model) await refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
