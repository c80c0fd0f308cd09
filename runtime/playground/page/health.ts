import type { ServerHealth } from "./api.ts";
import { $, setBadge, setLogs, setText } from "./dom.ts";

interface Notice {
  title: string;
  logs?: string;
  bad?: boolean;
}

function noticeFor({ status, setup, reload, user_healthcheck_error }: ServerHealth): Notice | undefined {
  if (reload?.status === "failed") {
    return {
      title: "The last edit did not load. The version before it is still serving.",
      logs: reload.logs,
      bad: true,
    };
  }
  if (status === "SETUP_FAILED") return { title: "The model's setup failed", logs: setup?.logs, bad: true };
  if (status === "DEFUNCT")
    return { title: "The model has stopped. Restart the server.", logs: setup?.logs, bad: true };
  if (status === "UNHEALTHY") return { title: "The model is unhealthy", logs: user_healthcheck_error, bad: true };
  if (status === "STARTING" || status === "UNKNOWN") return { title: "The model is setting up", logs: setup?.logs };
  return undefined;
}

function drawNotice(notice: Notice | undefined): void {
  $("notice").hidden = !notice;
  if (!notice) return;
  $("notice").classList.toggle("bad", notice.bad === true);
  setText($("notice-title"), notice.title);
  setLogs($("notice-logs"), notice.logs ?? "");
}

export function drawHealth(health: ServerHealth): void {
  setBadge($("health"), health.reload?.status === "starting" ? "reloading" : health.status);
  drawNotice(noticeFor(health));
  $("setup-box").hidden = !health.setup?.logs || health.setup.status !== "succeeded";
  setLogs($("setup-logs"), health.setup?.logs ?? "");
}

/** Replicate's Cog serves without one when it was not started from a built image. */
export function drawNoSchema(reason: string): void {
  drawNotice({ title: "The server has no schema to make a form from", logs: reason, bad: true });
}

export function drawOffline(reason: string): void {
  setBadge($("health"), "offline");
  drawNotice({ title: "The server does not answer. This page keeps trying.", logs: reason, bad: true });
}
