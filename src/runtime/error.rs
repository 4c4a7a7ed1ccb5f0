//! What went wrong, where, and what to do about it.

use std::{fmt, io, path::Path};

use crate::runtime::setting::TMP;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose problem an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The call or its input is wrong.
    Invalid,
    /// A store fails a checksum or an invariant.
    Damaged,
    /// The reader of the output went away.
    ClosedPipe,
    /// The job's [`Cancel`](crate::Cancel) was used.
    Cancelled,
    /// The system refused or failed an operation.
    System,
}

/// A failure, with a message fit to show a user.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Box<str>,
}

impl Error {
    /// Whose problem this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// A wrong call or input. The message should name the remedy.
    #[cold]
    pub fn invalid(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Invalid, message: message.into().into() }
    }

    #[cold]
    pub(crate) fn system(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::System, message: message.into().into() }
    }

    #[cold]
    pub(crate) fn cancelled() -> Self {
        Self { kind: ErrorKind::Cancelled, message: "cancelled".into() }
    }

    #[cold]
    pub(crate) fn damaged(path: &Path, what: impl fmt::Display) -> Self {
        let message = format!("{}: damaged ({what}); restore the store or partition the graph again", path.display());
        Self { kind: ErrorKind::Damaged, message: message.into() }
    }

    /// The same for an index that can be built again. An error of the system stays one.
    #[cold]
    pub(crate) fn damaged_index(dir: &Path, cause: &Self) -> Self {
        if !matches!(cause.kind, ErrorKind::Damaged | ErrorKind::Invalid) {
            return Self { kind: cause.kind, message: cause.message.clone() };
        }
        let problem = cause.message.rsplit_once("; ").map_or(&*cause.message, |(problem, _)| problem);
        let message = format!("{problem}; delete {}, which is built again when needed", dir.display());
        Self { kind: ErrorKind::Damaged, message: message.into() }
    }

    #[cold]
    pub(crate) fn io(action: &str, path: &Path, cause: &io::Error) -> Self {
        use io::ErrorKind::*;
        let (kind, remedy) = match cause.kind() {
            BrokenPipe => (ErrorKind::ClosedPipe, ""),
            NotFound | NotADirectory | IsADirectory => (ErrorKind::Invalid, "; check the path"),
            PermissionDenied | ReadOnlyFilesystem => {
                (ErrorKind::System, "; check the permissions or choose another place")
            }
            StorageFull | QuotaExceeded => (
                ErrorKind::System,
                &*format!("; free some space, or put the store, the output or {TMP} on another drive"),
            ),
            UnexpectedEof if action == "read" => (ErrorKind::System, "; the file became shorter while it was in use"),
            FileTooLarge => (ErrorKind::System, "; raise the file-size limit (ulimit -f)"),
            _ => (ErrorKind::System, ""),
        };
        Self { kind, message: format!("{}: cannot {action}: {cause}{remedy}", path.display()).into() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Names the action and the file behind a bare I/O error.
pub(crate) trait During<T> {
    fn during(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> During<T> for io::Result<T> {
    fn during(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(action, path, &cause))
    }
}
