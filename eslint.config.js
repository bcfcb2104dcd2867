import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

export default defineConfig(
  globalIgnores([".tools", ".spotcheck", "target", "**/dist", "**/generated"]),
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  { files: ["console/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.{js,mjs}"], ignores: ["console/*"], languageOptions: { globals: globals.node } },
  // These also pass functions to the browser.
  { files: ["tests/console/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.ts"], extends: [typescript.configs.strict] },
);
