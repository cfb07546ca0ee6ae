import { runAsWorker } from "synckit";
import { increment } from "./module-functions.mjs";

runAsWorker(increment);
