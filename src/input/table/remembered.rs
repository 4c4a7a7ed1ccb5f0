//! How a store's files were read, so that an update can read its own the same way.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::decision::Given;
use super::pairs::{Pair, Standing};
use super::{Column, Columns, roles};
use crate::input::{ColumnChoice, Format, InputOptions, extension};

/// A column of the first table of the import.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Place {
    /// From 0.
    position: usize,
    /// Empty if it had none.
    name: String,
}

#[cfg(feature = "cluster")]
impl Place {
    /// By name, or else by position.
    fn is_same((one, other): (&Self, &Self)) -> bool {
        match one.name.is_empty() || other.name.is_empty() {
            true => one.position == other.position,
            false => one.name.eq_ignore_ascii_case(&other.name),
        }
    }
}

/// Part of a store's manifest. Each field applies to what an update leaves unsaid, where its file allows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Remembered {
    source: Vec<Place>,
    target: Vec<Place>,
    weight: Option<Place>,
    width: usize,
    /// Options gave the ends as numbers.
    numbered: bool,
    /// The name that was given for the weight, which may be a key of NetworkX's.
    pub weight_name: Option<String>,
    pub min_weight: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_weight: Option<f64>,
    /// Some file had its weights in single precision.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub single_weights: bool,
    id: Option<String>,
    format: Option<(String, Format)>,
    pub header: Option<bool>,
    pub separator: Option<char>,
    encoding: Option<String>,
    pub decimal_comma: Option<bool>,
    comments: Option<bool>,
    no_quotes: bool,
    nulls: Vec<String>,
    literal_ids: bool,
    directed: bool,
}

impl Remembered {
    /// `table` has the names and the roles of the first table, if the input had one.
    pub fn new(options: &InputOptions, file: Option<&Path>, table: Option<(&[String], &Columns)>) -> Self {
        let none = Columns::default();
        let (names, roles) = table.unwrap_or((&[], &none));
        let place = |&position: &usize| Place { position, name: names[position].clone() };
        let name = |choice: &Option<ColumnChoice>| match choice {
            Some(ColumnChoice::Name(name)) => Some(name.clone()),
            _ => None,
        };
        Self {
            source: roles.source.iter().map(place).collect(),
            target: roles.target.iter().map(place).collect(),
            weight: roles.weight.as_ref().map(place),
            width: names.len(),
            numbered: [&options.source, &options.target].iter().any(|it| matches!(it, Some(ColumnChoice::Number(_)))),
            weight_name: name(&options.weight),
            min_weight: options.min_weight,
            max_weight: options.max_weight,
            single_weights: false,
            id: name(&options.id),
            format: file.map(extension).zip(options.format),
            header: options.header,
            separator: options.separator,
            encoding: options.encoding.clone(),
            decimal_comma: options.decimal_comma,
            comments: options.comments,
            no_quotes: options.no_quotes,
            nulls: options.nulls.clone(),
            literal_ids: options.literal_ids,
            directed: options.directed,
        }
    }

    /// `options` with what holds for any file, and with the rest for each file to weigh.
    pub fn behind(&self, options: &InputOptions) -> InputOptions {
        InputOptions {
            comments: options.comments.or(self.comments),
            no_quotes: options.no_quotes || self.no_quotes,
            nulls: if options.nulls.is_empty() { self.nulls.clone() } else { options.nulls.clone() },
            literal_ids: options.literal_ids || self.literal_ids,
            directed: options.directed || self.directed,
            remembered: Some(self.clone()),
            ..options.clone()
        }
    }

    /// For removals, which take edges of any weight.
    pub fn without_weights(&self) -> Self {
        Self { weight: None, weight_name: None, min_weight: None, max_weight: None, ..self.clone() }
    }

    pub fn id(&self) -> Option<ColumnChoice> {
        self.id.clone().map(ColumnChoice::Name)
    }

    /// The format, for a file that is named as the import's was.
    pub fn format(&self, file: &Path) -> Option<Format> {
        self.format.as_ref().filter(|(ending, _)| *ending == extension(file)).map(|(_, format)| *format)
    }

    /// The encoding, unless the first bytes are UTF-8 beyond ASCII.
    pub fn encoding<'a>(&'a self, head: &[u8]) -> Option<&'a str> {
        let is_utf8 = str::from_utf8(head).map_or_else(|error| error.error_len().is_none(), |_| true);
        self.encoding.as_deref().filter(|_| head.is_ascii() || !is_utf8)
    }

    /// Whether a row with these cells has the headings of the import's ends.
    pub fn is_header(&self, names: &[String]) -> bool {
        let is_there =
            |place: &Place| !place.name.is_empty() && names.iter().any(|it| it.eq_ignore_ascii_case(&place.name));
        !self.source.is_empty() && self.source.iter().chain(&self.target).all(is_there)
    }

    /// Whether its sources and targets are the same columns as those of `other`.
    #[cfg(feature = "cluster")]
    pub fn has_ends_of(&self, other: &Self) -> bool {
        self.source.iter().zip(&other.source).chain(self.target.iter().zip(&other.target)).all(Place::is_same)
    }

    /// The same for the weights, if both have read a table of edges.
    #[cfg(feature = "cluster")]
    pub fn has_weights_of(&self, other: &Self) -> bool {
        let weights = self.weight.as_ref().zip(other.weight.as_ref());
        self.source.is_empty()
            || other.source.is_empty()
            || weights.map_or(self.weight.is_none() && other.weight.is_none(), Place::is_same)
    }

    /// Fills in the columns that the call has not given. `own` are the file's, and `all` include its folders.
    pub(super) fn complete(&self, given: &mut Given, own: &[Column], all: &[Column], pairs: &[Pair]) {
        let by_name = |place: &Place| roles::position(all, &place.name).filter(|_| !place.name.is_empty());
        let is_headless = own.iter().all(|column| column.name.is_empty());
        let was_headless = self.source.iter().all(|place| place.name.is_empty());
        let names_its_ends = pairs.iter().any(|pair| pair.standing() >= Standing::Ends);
        // Under a header of `target,source`, two bare columns would still be a source and then a target.
        let is_same_layout = is_headless && all.len() == self.width && (was_headless || self.numbered || own.len() > 2);
        let by_position = |place: &Place| {
            let applies = is_same_layout || (self.numbered && !names_its_ends);
            Some(place.position).filter(|&position| applies && position < own.len())
        };
        let ends = |find: &dyn Fn(&Place) -> Option<usize>| {
            let all =
                |places: &[Place]| places.iter().map(find).collect::<Option<Vec<_>>>().filter(|it| !it.is_empty());
            all(&self.source).zip(all(&self.target))
        };
        if let Some((source, target)) = ends(&by_name).or_else(|| ends(&by_position)) {
            let is_taken = |end: &Vec<usize>| [&given.source, &given.target].iter().any(|it| it.as_ref() == Some(end));
            let (source, target) = (Some(source).filter(|it| !is_taken(it)), Some(target).filter(|it| !is_taken(it)));
            given.source = given.source.take().or(source);
            given.target = given.target.take().or(target);
        }
        let is_free = |column: &usize| !given.source.iter().chain(&given.target).flatten().any(|end| end == column);
        let weight = self
            .weight
            .as_ref()
            .and_then(|place| by_name(place).or_else(|| roles::position(all, "weight")).or_else(|| by_position(place)));
        given.weight = given.weight.or(weight.filter(is_free));
    }
}
