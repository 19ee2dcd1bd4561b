// Read from the root of the repository, since the page's script lies outside this folder.

import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { languageOptions: { globals: globals.browser }, rules: { eqeqeq: "error", "prefer-const": "error" } },
  { files: ["tests/page/*.js"], languageOptions: { globals: globals.node } },
];
