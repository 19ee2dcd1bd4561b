-- Attaches `hypec lsp` to a buffer in Neovim.
local M = {}

-- The one server of a Neovim too old to have `vim.lsp.start`.
local client_id

function M.attach()
  if vim.fn.executable("hypec") == 0 then
    vim.notify_once("hypec is not on your PATH, so models will not be checked as you type", vim.log.levels.WARN)
    return
  end
  local config = { name = "hypec", cmd = { "hypec", "lsp" }, root_dir = vim.fn.getcwd() }
  if vim.lsp.start then
    vim.lsp.start(config)
  else
    client_id = client_id and vim.lsp.get_client_by_id(client_id) and client_id or vim.lsp.start_client(config)
    vim.lsp.buf_attach_client(0, client_id)
    vim.bo.omnifunc = "v:lua.vim.lsp.omnifunc"
  end
end

return M
