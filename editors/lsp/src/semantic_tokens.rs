//! Colours each word by what it means, which a grammar alone cannot know.

use hypec_lower::{PASSIVE_RATES, SymbolKind};
use hypec_syntax::Span;
use hypec_syntax::token::Kind;
use lsp_types::{
    Position, SemanticToken, SemanticTokenModifier as Modifier, SemanticTokenType as Type, SemanticTokens,
    SemanticTokensLegend, SemanticTokensParams,
};

use crate::analysis::{Analysis, Occurrence};
use crate::builtins;
use crate::workspace::{View, Workspace};

const TYPES: [Type; 8] = [
    Type::KEYWORD,
    Type::VARIABLE,
    Type::PARAMETER,
    Type::FUNCTION,
    Type::PROPERTY,
    Type::EVENT,
    Type::CLASS,
    Type::NAMESPACE,
];

/// The bits of the modifiers, in the order of the legend.
const DECLARATION: u32 = 1;
const READONLY: u32 = 2;
const DEFAULT_LIBRARY: u32 = 4;

pub fn legend() -> SemanticTokensLegend {
    let token_modifiers = vec![Modifier::DECLARATION, Modifier::READONLY, Modifier::DEFAULT_LIBRARY];
    SemanticTokensLegend { token_types: TYPES.into(), token_modifiers }
}

pub fn tokens(workspace: &Workspace, params: &SemanticTokensParams) -> Option<SemanticTokens> {
    let View { analysis, file } = workspace.view(&params.text_document.uri)?;
    let keywords =
        analysis.tokens(file).into_iter().filter(|token| matches!(token.kind, Kind::Decl(_) | Kind::Word(_)));
    let mut words: Vec<(Span, (Type, u32))> = keywords.map(|token| (token.span, (Type::KEYWORD, 0))).collect();
    words.extend(analysis.occurrences(file).iter().filter_map(|name| Some((name.span, style(&analysis, name)?))));
    words.sort_by_key(|(span, _)| span.start);

    let (positions, mut previous) = (workspace.positions(&analysis, file), Position::default());
    let encode = |(span, (kind, token_modifiers_bitset))| {
        let lsp_types::Range { start, end } = positions.range(span);
        let delta_line = start.line - previous.line;
        let delta_start = if delta_line == 0 { start.character - previous.character } else { start.character };
        previous = start;
        let token_type = TYPES.iter().take_while(|&known| *known != kind).count() as u32;
        let length = end.character - start.character;
        SemanticToken { delta_line, delta_start, length, token_type, token_modifiers_bitset }
    };
    Some(SemanticTokens { result_id: None, data: words.into_iter().map(encode).collect() })
}

fn style(analysis: &Analysis, name: &Occurrence) -> Option<(Type, u32)> {
    let Some(symbol) = name.symbol.map(|id| analysis.symbol(id)) else {
        return Some(match analysis.text(name.span) {
            text if analysis.is_pepa() => PASSIVE_RATES.contains(&text).then_some((Type::KEYWORD, 0))?,
            "init" => (Type::EVENT, DEFAULT_LIBRARY),
            text if builtins::find(text)?.parameters.is_some() => (Type::FUNCTION, DEFAULT_LIBRARY),
            _ => (Type::VARIABLE, READONLY | DEFAULT_LIBRARY),
        });
    };
    let (kind, mut modifiers) = match symbol.kind {
        SymbolKind::Param | SymbolKind::Rate | SymbolKind::Measure => (Type::VARIABLE, READONLY),
        SymbolKind::Variable | SymbolKind::TokenPlace | SymbolKind::FluidPlace => (Type::VARIABLE, 0),
        SymbolKind::Argument | SymbolKind::LoopIndex | SymbolKind::Let | SymbolKind::Field => (Type::PARAMETER, 0),
        SymbolKind::Function | SymbolKind::Table => (Type::FUNCTION, 0),
        SymbolKind::Influence | SymbolKind::Wiener => (Type::PROPERTY, 0),
        SymbolKind::Event | SymbolKind::Action | SymbolKind::Transition => (Type::EVENT, 0),
        SymbolKind::Subcomponent | SymbolKind::Component | SymbolKind::Controller | SymbolKind::Process => {
            (Type::CLASS, 0)
        }
        SymbolKind::System | SymbolKind::Net => (Type::NAMESPACE, 0),
        SymbolKind::Unknown => return None,
    };
    if name.is_declaration {
        modifiers |= DECLARATION;
    }
    if analysis.path(symbol.span.file).is_none() {
        modifiers |= DEFAULT_LIBRARY;
    }
    Some((kind, modifiers))
}
