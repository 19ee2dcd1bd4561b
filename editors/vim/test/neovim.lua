-- Drives headless Neovim with this plug-in, the real `hypec` and the tree-sitter parser. Run by editors/test.

local PATIENCE_MS = 30000

local function same(found, expected)
  assert(vim.deep_equal(found, expected), vim.inspect(found) .. " is not " .. vim.inspect(expected))
end

local function open(lines, language)
  language = language or "hype"
  local path = vim.fn.tempname() .. " a model." .. language
  vim.fn.writefile(lines, path)
  vim.cmd("edit! " .. vim.fn.fnameescape(path))
  same(vim.bo.filetype, language)
end

local function wait_for_diagnostics(count)
  local arrived = vim.wait(PATIENCE_MS, function()
    return #vim.diagnostic.get(0) == count
  end)
  assert(arrived, "expected " .. count .. " diagnostics, found " .. vim.inspect(vim.diagnostic.get(0)))
  return vim.diagnostic.get(0)
end

-- The slip follows a Greek letter and an emoji, and the lines end in CRLF.
local BROKEN = {
  "var level = 0;\r",
  "event λ /* 😀 */ rate 1 + levle do level' = 1;\r",
  "system S = init.λ.0;\r",
}
local SLIP_COLUMN = BROKEN[2]:find("levle") - 1

local tests = {}

function tests.a_quick_fix_clears_its_diagnostic()
  open(BROKEN)
  local found = wait_for_diagnostics(1)[1]
  same({ found.code, found.lnum, found.col, found.end_col }, { "unknown-name", 1, SLIP_COLUMN, SLIP_COLUMN + 5 })

  vim.ui.select = function(actions, _, choose)
    choose(actions[1])
  end
  vim.api.nvim_win_set_cursor(0, { 2, SLIP_COLUMN })
  vim.lsp.buf.code_action()
  wait_for_diagnostics(0)
  same(vim.fn.getline(2), "event λ /* 😀 */ rate 1 + level do level' = 1;")
end

function tests.make_goes_to_the_error()
  open({ "param λ = 1;", "param b = λ + oops;" })
  vim.cmd("silent make")
  local first = vim.fn.getqflist()[1]
  same({ first.bufnr, first.lnum, first.type }, { vim.fn.bufnr(), 2, "e" })
  same(vim.fn.expand("<cword>"), "oops")
end

function tests.syntax_tells_a_keyword_from_its_namesake()
  open({ "param rate = .5; /// Why.", "event stop rate rate when x > 1", "  do x' = exp(pi);", "system S = stop.0;" })
  local function group(line, column)
    return vim.fn.synIDattr(vim.fn.synID(line, column, true), "name"):sub(#"hype" + 1)
  end
  same({ group(1, 1), group(1, 7), group(1, 14), group(1, 18) }, { "Declaration", "Name", "Number", "Documentation" })
  same({ group(2, 7), group(2, 12), group(2, 17), group(2, 22) }, { "EventName", "Infix", "Name", "Infix" })
  same({ group(3, 3), group(3, 11), group(3, 15) }, { "Infix", "Function", "Constant" })
  same({ group(4, 8), group(4, 12), group(4, 16), group(4, 17) }, { "Process", "Event", "", "Number" })
end

function tests.syntax_knows_nets()
  open({ "net N {", "  place P(x) capacity 2;", "  transition T rate 1 { fill Q: fill; }", "}" })
  local function group(line, column)
    return vim.fn.synIDattr(vim.fn.synID(line, column, true), "name"):sub(#"hype" + 1)
  end
  same({ group(1, 1), group(1, 5), group(2, 3), group(2, 14) }, { "Declaration", "Process", "Declaration", "Infix" })
  same({ group(3, 14), group(3, 16), group(3, 25), group(3, 33) }, { "EventName", "Infix", "Declaration", "Name" })
end

function tests.pepa_is_checked_and_highlighted()
  open({ "%r = 1.5; % why", "P' = (go, r * T).Q;", "P' <go> P'" }, "pepa")
  local found = wait_for_diagnostics(1)[1]
  same({ found.code, found.lnum, found.col }, { "unknown-name", 1, 17 })
  local function group(line, column)
    return vim.fn.synIDattr(vim.fn.synID(line, column, true), "name"):sub(#"pepa" + 1)
  end
  same({ group(1, 2), group(1, 6), group(1, 13) }, { "Rate", "Number", "Comment" })
  same({ group(2, 2), group(2, 7), group(2, 15), group(3, 5) }, { "Process", "Action", "Passive", "Shared" })
end

function tests.tree_sitter_loads_the_parser_and_its_queries()
  open({ "controller C = go.C;" })
  local treesitter = vim.treesitter.query
  local query = (treesitter.get or treesitter.get_query)("hype", "highlights")
  local captured = {}
  for id, node in query:iter_captures(vim.treesitter.get_parser(0, "hype"):parse()[1]:root(), 0, 0, 1) do
    captured[query.captures[id]] = select(2, node:start())
  end
  same({ captured.keyword, captured.label, captured.type }, { 0, 15, 18 })
end

local names, failed = vim.fn.sort(vim.tbl_keys(tests)), 0
for _, name in ipairs(names) do
  local passed, reason = pcall(tests[name])
  io.stdout:write(("\ntest %s ... %s"):format(name, passed and "ok" or "FAILED: " .. reason))
  failed = failed + (passed and 0 or 1)
end
io.stdout:write(("\nneovim: %d passed, %d failed\n"):format(#names - failed, failed))
vim.cmd(failed == 0 and "qall!" or "cquit")
