//! Reports a name that nothing declares, with the cure that is most likely.

use std::sync::LazyLock;

use hypec_stdlib::LIBRARIES;
use hypec_syntax::ast::{DeclKind, Ref};
use hypec_syntax::{Code, Diagnostic, FileId, Span, closest, parse};

use super::lookup::Expect;
use super::walk::Walker;
use crate::hype::builtin::builtins;

/// Each search reads every name, so without a limit a large file full of faults would take quadratic time.
const MAX_SEARCHES: usize = 50;

/// What other languages call our built-ins.
const SYNONYMS: &[(&str, &str)] = &[
    ("t", "time"),
    ("ln", "log"),
    ("π", "pi"),
    ("Inf", "inf"),
    ("infinity", "inf"),
    ("mean", "average"),
    ("avg", "average"),
    ("maximum", "highest"),
    ("minimum", "lowest"),
    ("probability", "ever"),
    ("prob", "ever"),
    ("rand", "uniform"),
    ("random", "uniform"),
    ("gaussian", "normal"),
];

/// Each definition of the standard library, and the library that holds it.
static STANDARD_NAMES: LazyLock<Vec<(String, &str)>> = LazyLock::new(|| {
    let mut names = Vec::new();
    for library in LIBRARIES {
        for decl in parse(FileId::default(), library.text, &mut Vec::new()).decls {
            if let DeclKind::Process(definition) = decl.kind {
                names.push((definition.name.name.text, library.name));
            }
        }
    }
    names
});

impl Walker<'_, '_> {
    pub(super) fn unknown_name(&mut self, name: &Ref, expect: Expect) -> Diagnostic {
        let text = &name.name.text;
        let fault = Diagnostic::error(Code::UnknownName, format!("unknown {} `{text}`", expect.noun()))
            .primary(name.name.span, "not declared");
        if expect == Expect::Process
            && let Some((_, library)) = STANDARD_NAMES.iter().find(|(known, _)| known == text)
        {
            let line = format!("use {library};");
            return fault.fix(format!("add `{line}`"), self.place_for_use(name.span.file), line + "\n");
        }
        self.searches += 1;
        match (self.searches <= MAX_SEARCHES).then(|| self.likely_name(name, expect)).flatten() {
            Some(meant) => fault.fix(format!("did you mean `{meant}`?"), name.name.span, meant),
            None => self.advise_declaring(fault, name, expect),
        }
    }

    /// Before the first `use`, or else at the top.
    fn place_for_use(&self, file: FileId) -> Span {
        let decls = &self.names.program.tree(file).decls;
        let first = decls.iter().find(|decl| matches!(decl.kind, DeclKind::Use { .. }) && decl.doc.is_none());
        let start = first.map_or(0, |decl| decl.span.start);
        Span { file, start, end: start }
    }

    fn likely_name(&self, name: &Ref, expect: Expect) -> Option<&str> {
        let symbols = &self.names.index.symbols;
        let locals = self.locals.iter().rev().map(|&(_, symbol)| &symbols[symbol]);
        let declared = self.names.families.indices().map(|symbol| &symbols[symbol]);
        let own = locals.chain(declared).filter(|it| expect.admits(it.kind) && it.indices == name.indices.len());
        let built_in = || builtins().filter(|it| expect.admits_builtin(it.parameters.is_some())).map(|it| it.name);
        let init = matches!(expect, Expect::Event).then_some("init");
        let synonym = SYNONYMS.iter().find(|(foreign, _)| *foreign == name.name.text).map(|(_, ours)| *ours);
        let candidates = own.map(|symbol| symbol.name.as_str()).chain(built_in().map(|it| -> &str { it })).chain(init);
        closest(&name.name.text, candidates).or(synonym.filter(|ours| built_in().any(|it| it == *ours)))
    }

    fn advise_declaring(&self, fault: Diagnostic, name: &Ref, expect: Expect) -> Diagnostic {
        let written = self.names.program.sources.snippet(name.span);
        match expect {
            Expect::Event => fault.help(format!("declare it, as in `event {written} rate 1;`")),
            Expect::Influence => fault.help(format!("declare it with its variable, as in `influence {written} -> x;`")),
            Expect::Place => {
                fault.help(format!("declare it in the net, as in `place {written};` or `fluid {written};`"))
            }
            Expect::Wiener => fault.help(format!("declare it, as in `wiener {written};`")),
            Expect::Variable => fault.help(format!("declare it, as in `var {written} = 0;`")),
            Expect::Argument => fault.help(format!(
                "declare it, as in `influence {written} -> x;`, `event {written} rate 1;` or `param {written} = 1;`"
            )),
            Expect::Param if written == "horizon" => fault.help("the flag that replaces the horizon is `--until`"),
            _ => fault,
        }
    }
}
