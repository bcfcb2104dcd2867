import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

// The patterns are relative to the root of the repository, where `make` runs ESLint with this file.
export default defineConfig(
  globalIgnores([".tools", ".spotcheck", "target", "**/dist", "**/generated"]),
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  { files: ["src/console/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.{js,mjs}"], ignores: ["src/console/*"], languageOptions: { globals: globals.node } },
  // These also pass functions to the browser.
  { files: ["tests/console/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.ts"], extends: [typescript.configs.strict] },
);
