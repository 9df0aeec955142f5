//! The table of languages.

use super::parse::Scanner;
use super::{Class, xml, yaml};

/// A language that can be coded through its syntax tree.
#[derive(Debug)]
pub struct Language {
    /// In lower case, such as `rust`.
    pub name: &'static str,
    /// Lower-case extensions with their dot, and whole file names.
    files: &'static [&'static str],
    pub(super) frontend: Frontend,
    /// Leaves that are identifiers or numbers.
    names: &'static [&'static str],
    /// Nodes coded as one piece of text, whatever children they have.
    strings: &'static [&'static str],
    comments: &'static [&'static str],
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Frontend {
    /// `None` where the grammar's feature is off.
    Grammar(Option<fn() -> tree_sitter::Language>),
    Scanner(Scanner),
}

macro_rules! grammar {
    ($feature:literal, $grammar:expr) => {{
        #[cfg(feature = $feature)]
        let grammar: Option<fn() -> tree_sitter::Language> = Some(|| $grammar.into());
        #[cfg(not(feature = $feature))]
        let grammar = None;
        Frontend::Grammar(grammar)
    }};
}

const TYPESCRIPT: Language = Language {
    name: "typescript",
    files: &[".ts", ".mts", ".cts"],
    frontend: grammar!("typescript", tree_sitter_typescript::LANGUAGE_TYPESCRIPT),
    names: &[
        "identifier",
        "property_identifier",
        "private_property_identifier",
        "shorthand_property_identifier",
        "shorthand_property_identifier_pattern",
        "statement_identifier",
        "type_identifier",
        "number",
    ],
    strings: &["string", "string_fragment", "regex"],
    comments: &["comment", "hash_bang_line"],
};

static LANGUAGES: &[Language] = &[
    Language {
        name: "rust",
        files: &[".rs"],
        frontend: grammar!("rust", tree_sitter_rust::LANGUAGE),
        names: &[
            "identifier",
            "field_identifier",
            "type_identifier",
            "shorthand_field_identifier",
            "primitive_type",
            "metavariable",
            "integer_literal",
            "float_literal",
            "char_literal",
        ],
        strings: &["string_literal", "raw_string_literal"],
        comments: &["line_comment", "block_comment", "shebang"],
    },
    Language {
        name: "python",
        files: &[".py", ".pyi", ".pyw"],
        frontend: grammar!("python", tree_sitter_python::LANGUAGE),
        names: &["identifier", "integer", "float"],
        strings: &["string"],
        comments: &["comment"],
    },
    Language {
        name: "javascript",
        files: &[".js", ".mjs", ".cjs", ".jsx"],
        frontend: grammar!("javascript", tree_sitter_javascript::LANGUAGE),
        names: &[
            "identifier",
            "property_identifier",
            "private_property_identifier",
            "shorthand_property_identifier",
            "shorthand_property_identifier_pattern",
            "statement_identifier",
            "number",
        ],
        strings: &["string", "string_fragment", "regex", "jsx_text"],
        comments: &["comment", "hash_bang_line"],
    },
    TYPESCRIPT,
    Language {
        name: "tsx",
        files: &[".tsx"],
        frontend: grammar!("typescript", tree_sitter_typescript::LANGUAGE_TSX),
        strings: &["string", "string_fragment", "regex", "jsx_text"],
        ..TYPESCRIPT
    },
    Language {
        name: "go",
        files: &[".go"],
        frontend: grammar!("go", tree_sitter_go::LANGUAGE),
        names: &[
            "identifier",
            "field_identifier",
            "type_identifier",
            "package_identifier",
            "label_name",
            "int_literal",
            "float_literal",
            "imaginary_literal",
            "rune_literal",
        ],
        strings: &["interpreted_string_literal", "raw_string_literal"],
        comments: &["comment"],
    },
    Language {
        name: "c",
        files: &[".c", ".h"],
        frontend: grammar!("c", tree_sitter_c::LANGUAGE),
        names: &[
            "identifier",
            "field_identifier",
            "type_identifier",
            "statement_identifier",
            "primitive_type",
            "number_literal",
            "char_literal",
        ],
        strings: &["string_literal", "system_lib_string", "preproc_arg"],
        comments: &["comment"],
    },
    Language {
        name: "cpp",
        files: &[".cc", ".cpp", ".cxx", ".hh", ".hpp", ".hxx", ".ipp"],
        frontend: grammar!("cpp", tree_sitter_cpp::LANGUAGE),
        names: &[
            "identifier",
            "field_identifier",
            "type_identifier",
            "statement_identifier",
            "namespace_identifier",
            "primitive_type",
            "number_literal",
            "char_literal",
        ],
        strings: &["string_literal", "raw_string_literal", "system_lib_string", "preproc_arg"],
        comments: &["comment"],
    },
    Language {
        name: "java",
        files: &[".java"],
        frontend: grammar!("java", tree_sitter_java::LANGUAGE),
        names: &[
            "identifier",
            "type_identifier",
            "decimal_integer_literal",
            "hex_integer_literal",
            "octal_integer_literal",
            "binary_integer_literal",
            "decimal_floating_point_literal",
            "hex_floating_point_literal",
            "character_literal",
        ],
        strings: &["string_literal"],
        comments: &["line_comment", "block_comment"],
    },
    Language {
        name: "json",
        files: &[".json", ".jsonc", ".ipynb"],
        frontend: grammar!("json", tree_sitter_json::LANGUAGE),
        names: &["number"],
        strings: &["string"],
        comments: &["comment"],
    },
    Language {
        name: "toml",
        files: &[".toml", "cargo.lock", "poetry.lock", "uv.lock"],
        frontend: grammar!("toml", tree_sitter_toml_ng::LANGUAGE),
        names: &["bare_key", "integer", "float"],
        strings: &[
            "string",
            "quoted_key",
            "offset_date_time",
            "local_date_time",
            "local_date",
            "local_time",
        ],
        comments: &["comment"],
    },
    Language {
        name: "yaml",
        files: &[".yaml", ".yml"],
        frontend: Frontend::Scanner(yaml::leaves),
        names: &[],
        strings: &[],
        comments: &[],
    },
    Language {
        name: "shell",
        files: &[".sh", ".bash"],
        frontend: grammar!("bash", tree_sitter_bash::LANGUAGE),
        names: &["word", "variable_name", "number", "heredoc_start", "heredoc_end"],
        strings: &[
            "string",
            "raw_string",
            "ansi_c_string",
            "heredoc_body",
            "regex",
            "extglob_pattern",
        ],
        comments: &["comment"],
    },
    Language {
        name: "xml",
        files: &[
            ".xml", ".svg", ".pom", ".xhtml", ".xsd", ".xsl", ".xslt", ".plist", ".csproj",
            ".xaml", ".resx",
        ],
        frontend: Frontend::Scanner(xml::leaves),
        names: &[],
        strings: &[],
        comments: &[],
    },
    Language {
        name: "class",
        files: &[".class"],
        frontend: Frontend::Scanner(super::listing::leaves),
        names: &[],
        strings: &[],
        comments: &[],
    },
    Language {
        name: "ruby",
        files: &[".rb", ".rake", ".gemspec", "gemfile", "rakefile"],
        frontend: grammar!("ruby", tree_sitter_ruby::LANGUAGE),
        names: &[
            "identifier",
            "constant",
            "instance_variable",
            "class_variable",
            "global_variable",
            "simple_symbol",
            "hash_key_symbol",
            "integer",
            "float",
            "heredoc_beginning",
        ],
        strings: &["string", "regex", "heredoc_body", "string_array", "symbol_array"],
        comments: &["comment"],
    },
    Language {
        name: "csharp",
        files: &[".cs"],
        frontend: grammar!("csharp", tree_sitter_c_sharp::LANGUAGE),
        names: &[
            "identifier",
            "predefined_type",
            "integer_literal",
            "real_literal",
            "character_literal",
        ],
        strings: &[
            "string_literal",
            "verbatim_string_literal",
            "raw_string_literal",
            "interpolated_string_expression",
            "preproc_arg",
        ],
        comments: &["comment"],
    },
    Language {
        name: "php",
        files: &[".php"],
        frontend: grammar!("php", tree_sitter_php::LANGUAGE_PHP),
        names: &["name", "integer", "float"],
        strings: &["string", "encapsed_string", "heredoc", "nowdoc"],
        comments: &["comment"],
    },
    Language {
        name: "kotlin",
        files: &[".kt", ".kts"],
        frontend: grammar!("kotlin", tree_sitter_kotlin_ng::LANGUAGE),
        names: &["identifier", "number_literal", "float_literal", "character_literal"],
        strings: &["string_literal", "multiline_string_literal"],
        comments: &["line_comment", "block_comment", "shebang"],
    },
    Language {
        name: "css",
        files: &[".css"],
        frontend: grammar!("css", tree_sitter_css::LANGUAGE),
        names: &[
            "identifier",
            "class_name",
            "id_name",
            "tag_name",
            "property_name",
            "function_name",
            "feature_name",
            "attribute_name",
            "plain_value",
            "integer_value",
            "float_value",
            "color_value",
        ],
        strings: &["string_value"],
        comments: &["comment"],
    },
    Language {
        name: "html",
        files: &[".html", ".htm"],
        frontend: Frontend::Scanner(|text, _| xml::html_leaves(text)),
        names: &[],
        strings: &[],
        comments: &[],
    },
];

impl Language {
    /// Every language, whether or not this build has its grammar.
    pub fn all() -> &'static [Language] {
        LANGUAGES
    }

    /// The language of that name, in any letter case.
    pub fn from_name(name: &str) -> Option<&'static Language> {
        LANGUAGES.iter().find(|language| language.name.eq_ignore_ascii_case(name))
    }

    /// The language that a file's name suggests, in any letter case.
    pub fn from_path(path: &[u8]) -> Option<&'static Language> {
        let name = path.rsplit(|&byte| byte == b'/' || byte == b'\\').next()?;
        let extension = &name[memchr::memrchr(b'.', name).unwrap_or(0)..];
        LANGUAGES.iter().find(|language| {
            language.files.iter().any(|file| {
                extension.eq_ignore_ascii_case(file.as_bytes())
                    || name.eq_ignore_ascii_case(file.as_bytes())
            })
        })
    }

    /// The language of a container's part, given what its name suggests. Office documents have XML
    /// under names of their own.
    pub fn of_part(named: Option<&'static Language>, content: &[u8]) -> Option<&'static Language> {
        named.or(Language::from_name("xml").filter(|_| content.starts_with(b"<?xml ")))
    }

    /// Whether it is read in one quick pass with no tree in memory.
    pub(crate) fn is_scanned(&self) -> bool {
        matches!(self.frontend, Frontend::Scanner(_))
    }

    /// The class of a named kind that is coded as one leaf.
    pub(super) fn class_of(&self, kind: &str) -> Option<Class> {
        [(self.names, Class::Name), (self.strings, Class::String), (self.comments, Class::Comment)]
            .into_iter()
            .find_map(|(kinds, class)| kinds.contains(&kind).then_some(class))
    }
}

impl PartialEq for Language {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Language {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_names_kinds_that_its_grammar_has() {
        for language in LANGUAGES {
            let Frontend::Grammar(Some(grammar)) = language.frontend else {
                continue;
            };
            let grammar = grammar();
            assert!(tree_sitter::Parser::new().set_language(&grammar).is_ok(), "{}", language.name);
            for kind in [language.names, language.strings, language.comments].concat() {
                assert_ne!(
                    grammar.id_for_node_kind(kind, true),
                    0,
                    "{} has no {kind}",
                    language.name
                );
            }
        }
    }

    #[test]
    fn every_file_name_finds_its_own_row_in_any_case() {
        for language in LANGUAGES {
            for file in language.files {
                let stem = if file.starts_with('.') { "name" } else { "" };
                let path = format!("some.dir/{stem}{file}").to_uppercase();
                assert_eq!(Language::from_path(path.as_bytes()), Some(language), "{path}");
            }
        }
        assert_eq!(Language::from_path(b"src.rs/README"), None);
    }
}
