//! What one column's name says of it. Words matter, and not how they are joined: `FromNodeId` is `from_node_id`.

/// More than any heading needs.
const MOST_WORDS: usize = 12;

/// Words that make a column one of identifiers.
const IDS: &str = "id ids uid uuid guid key";

/// Words for a vertex of any graph.
const VERTICES: &str = "node nodes vertex vertices";

/// Words for a row of an edge list, or for its number.
const ROWS: &str = "row rn rowid rownum rownames index idx seq line edge eid link rel relationship interaction transaction \
                    tx txn pair match record event";

const SERIALS: &str = "no nr num number n pk hash suid";

const TIMES: &str = "date datetime dt time timestamp ts epoch unixtime year month week day hour created updated since";

const MEASURES: &str = "weight value val score rank pagerank count cnt total sum amount price cost rating stars sign \
                        distance dist length duration size bytes age prob probability similarity confidence pvalue \
                        freq frequency strength capacity qty quantity depth port lat lon lng latitude longitude";

/// Words for the kind of an edge or of its end.
const KINDS: &str = "type kind class label category relation rel predicate interaction";

/// Words for the set that an id belongs to.
const SCOPES: &str = "dataset source table system db database namespace type kind label class";

/// Two columns of these may well hold the same people.
const PEOPLE: &str = "user person people customer client member author actor employee student patient player reviewer \
                      visitor developer account guest";

/// Each of these is usually numbered on its own.
const THINGS: &str = "item product movie film book song track artist album game video article paper page post comment \
                      question forum tag topic group team club company business store shop order course project repo \
                      place venue city country airport station device drug disease gene protein compound document";

/// Other words that head columns of ids, and that are seldom ids themselves.
const GENERIC: &str = "name title label code symbol email address url domain host ip word term entity interactor \
                       record seed root col column field var login username surname handle package module";

/// What one vertex may be to another.
const RELATIVES: &str = "friend neighbor neighbour partner contact manager supervisor boss report mentor advisor owner \
                         follower parent child coauthor dependency reference link synonym teacher tutor landlord \
                         tenant supplier donor sponsor spouse colleague collaborator lead leader predator prey";

/// Words in the relation of a triple, as in `knows` or `born_in`.
const RELATIONS: &str = "is has of in by to with knows likes loves hates follows cites owns contains calls uses \
                         depends imports links causes treats binds activates inhibits regulates interacts";

/// Types that Neo4j's importer takes after a colon.
const TYPES: &str = "int long float double string";

#[derive(Clone, Debug, Default)]
pub struct Heading {
    /// In lower case.
    pub words: Vec<String>,
    /// The id space that Neo4j's importer takes in brackets, as in `:START_ID(Person)`.
    pub group: Option<String>,
}

pub fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// The name without a type such as `:float`.
pub fn untyped(name: &str) -> &str {
    name.rsplit_once(':').filter(|(_, kind)| is_among(&kind.to_lowercase(), TYPES)).map_or(name, |(name, _)| name)
}

/// pandas and R write row numbers under no name. Reading that back and saving it again names them.
pub fn is_unnamed(name: &str) -> bool {
    name.is_empty() || name == "...1" || name.starts_with("Unnamed: ") || name.starts_with("__index_level_")
}

impl Heading {
    pub fn new(name: &str) -> Self {
        if is_unnamed(name) {
            return Self::default();
        }
        let name = untyped(name);
        let (name, group) = match name.strip_suffix(')').and_then(|name| name.split_once('(')) {
            Some((name, group)) if !name.is_empty() => (name, Some(group.to_owned())),
            _ => (name, None),
        };
        let words = split(name).into_iter().flat_map(unglue).take(MOST_WORDS).collect();
        Self { words, group }
    }

    fn has(&self, list: &str) -> bool {
        self.words.iter().any(|word| is_among(word, list))
    }

    fn has_only(&self, lists: &[&str]) -> bool {
        !self.words.is_empty() && self.words.iter().all(|word| lists.iter().any(|list| is_among(word, list)))
    }

    fn ends_in(&self, list: &str) -> bool {
        self.words.last().is_some_and(|word| is_among(word, list))
    }

    /// Like `id`, `user_id` or `key_left`.
    pub fn is_id(&self) -> bool {
        self.has(IDS)
    }

    /// Like `user_id` or `movieId`, which no id is likely to be.
    pub fn is_qualified_id(&self) -> bool {
        self.words.len() > 1 && self.ends_in("id")
    }

    /// Like `id`, `node` or `vertex_id`, with nothing more.
    pub fn is_vertex(&self) -> bool {
        self.has_only(&["id", VERTICES])
    }

    /// Like `edge_id` or `row_number`.
    pub fn is_row_key(&self) -> bool {
        self.has_only(&[ROWS, IDS, SERIALS]) && self.has(ROWS)
    }

    /// Like `id` or `hash`, which may be the row's or a vertex's.
    pub fn is_bare_key(&self) -> bool {
        self.has_only(&[IDS, SERIALS])
    }

    pub fn is_time(&self) -> bool {
        !self.is_id() && (self.has(TIMES) || self.has_only(&["t"]) || (self.words.len() > 1 && self.ends_in("at")))
    }

    pub fn is_measure(&self) -> bool {
        !self.is_id() && (self.has(MEASURES) || self.has_only(&["n w"]))
    }

    /// Like `value` or `weight`, which say no more than that this is the number.
    pub fn is_value(&self) -> bool {
        self.ends_in("value val weight score rank pagerank prior probability")
    }

    /// Like `type` or `relation`.
    pub fn is_kind(&self) -> bool {
        self.ends_in(KINDS)
    }

    /// For a cell, read as words.
    pub fn is_relation(&self) -> bool {
        self.has(RELATIONS)
    }

    pub fn is_scope(&self) -> bool {
        self.has(SCOPES)
    }

    /// Whether it names something that vertices often stand for.
    pub fn is_entity(&self) -> bool {
        self.ends_in(PEOPLE) || self.ends_in(THINGS) || self.ends_in(VERTICES) || self.ends_in("interactor entity")
    }

    /// Whether it is far more often a heading than a cell.
    pub fn is_familiar(&self) -> bool {
        self.is_qualified_id()
            || [IDS, VERTICES, TIMES, MEASURES, KINDS, PEOPLE, THINGS, GENERIC, RELATIVES]
                .iter()
                .any(|list| self.ends_in(list))
    }

    /// Whether the two name things that are seldom numbered together, like `user_id` and `movie_id`.
    pub fn is_apart_from(&self, other: &Self) -> bool {
        let noun = |heading: &Self| {
            let mut nouns = heading.words.iter().filter(|word| !is_among(word, IDS));
            nouns.next().filter(|_| nouns.next().is_none()).cloned()
        };
        let Some((one, other)) = noun(self).zip(noun(other)) else { return false };
        let [people, things] =
            [PEOPLE, THINGS].map(|list| [&one, &other].iter().filter(|it| is_among(it, list)).count());
        one != other && things > 0 && people + things == 2
    }
}

/// Words end at punctuation, between letters and digits, and where a capital follows a small letter or starts a word.
fn split(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().take(200).collect();
    let mut words = Vec::<String>::new();
    for (at, &letter) in letters.iter().enumerate().filter(|(_, letter)| letter.is_alphanumeric()) {
        let before = at.checked_sub(1).map(|at| letters[at]).filter(|before| before.is_alphanumeric());
        let opens_word = letters.get(at + 1).is_some_and(|next| next.is_lowercase() && *next != 's');
        let goes_on = before.is_some_and(|before| {
            before.is_numeric() == letter.is_numeric()
                && !(letter.is_uppercase() && (before.is_lowercase() || opens_word))
        });
        match words.last_mut().filter(|_| goes_on) {
            Some(word) => word.extend(letter.to_lowercase()),
            None => words.push(letter.to_lowercase().collect()),
        }
    }
    words
}

/// `userid` is two words, and `david` is one.
fn unglue(word: String) -> Vec<String> {
    let is_noun = |stem: &&str| [VERTICES, PEOPLE, THINGS].iter().any(|list| is_among(stem, list));
    match word.strip_suffix("id").filter(is_noun) {
        Some(stem) => vec![stem.to_owned(), "id".to_owned()],
        None => vec![word],
    }
}
