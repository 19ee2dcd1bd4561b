//! Reads the file of each `table`, whether or not the model uses it, so that all its files are known after one check.

use std::path::Path;

use hypec_model::{Interpolation, Table};
use hypec_syntax::ast::{self, Decl, DeclKind};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::limits::MAX_FILES;
use super::program::{Fault, Program};
use crate::loader::without_dots;
use crate::wording::grouped;
use crate::{Loader, Origin, table};

#[derive(Default)]
pub struct Tables {
    /// By the place of the path in each declaration. One whose file has a fault is left out.
    declared: FxHashMap<Span, Table>,
    /// So that a file is read, and its fault reported, once.
    files: FxHashMap<Origin, Option<table::Points>>,
}

impl Tables {
    pub fn get(&self, declaration: &ast::Table) -> Option<Table> {
        self.declared.get(&declaration.path_span).copied()
    }
}

impl Program {
    /// `folder` is that of the file with the declarations.
    pub(super) fn read_tables(
        &mut self,
        decls: &[Decl],
        folder: &Path,
        loader: &mut dyn Loader,
        diagnostics: &mut Vec<Diagnostic>,
    ) {
        for decl in decls {
            match &decl.kind {
                DeclKind::For { body, .. } | DeclKind::Net { body, .. } => {
                    self.read_tables(body, folder, loader, diagnostics)
                }
                DeclKind::Table(declared) => {
                    if let Err(fault) = self.read_table(declared, &folder.join(&declared.path), loader, diagnostics) {
                        diagnostics.push(fault.primary(declared.path_span, "named here"));
                    }
                }
                _ => {}
            }
        }
    }

    fn read_table(
        &mut self,
        declared: &ast::Table,
        path: &Path,
        loader: &mut dyn Loader,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<(), Fault> {
        let canonical = loader.canonical(path);
        let origin = Origin::File(canonical.clone());
        if !self.tables.files.contains_key(&origin) {
            if self.is_full {
                return Ok(());
            }
            if self.tables.files.len() >= MAX_FILES {
                let message = format!("the model has more than {} tables", grouped(MAX_FILES));
                return Err(self.fill_up(Diagnostic::error(Code::Limit, message)));
            }
            let text = self.read(path, &canonical, loader)?;
            let file = self.add(&without_dots(path).display().to_string(), text, origin.clone());
            self.tables.files.insert(origin.clone(), table::read(file, self.sources.text(file), diagnostics));
        }
        if let Some(points) = &self.tables.files[&origin] {
            let interpolation = if declared.is_step { Interpolation::Step } else { Interpolation::Linear };
            self.tables.declared.insert(declared.path_span, Table::new(interpolation, points));
        }
        Ok(())
    }
}
