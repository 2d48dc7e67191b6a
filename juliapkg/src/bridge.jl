# What the Python package calls. Only numbers and arrays cross, and Python certifies the answers.

"Changes whenever the functions in this file do."
const BRIDGE_VERSION = 1

struct Session{Work}
    work::Work
    progress::Progress
end

"A matrix from its zero-based rows and columns, its values and its shape."
function from_triplets(rows, columns, values, shape)
    return sparse(one_based(rows), one_based(columns), Vector{Float64}(values), Int(shape[1]), Int(shape[2]))
end

one_based(indices) = Vector{Int}(indices) .+ 1

function open_inequality(rows, columns, table, signed, cap, metric, multipliers, start)
    entries = one_based(rows), one_based(columns)
    inequality = MatrixInequality(entries..., table, one_based(signed), cap, metric)
    return Session(
        Decomposition(inequality, Vector{Float64}(multipliers), Matrix{Float64}(start)),
        Progress(),
    )
end

function open_box(operator, source, target, tied, loose, field, shares)
    data = Vector{Float64}(source), Vector{Float64}(target), one_based(tied), one_based(loose)
    return Session(BoxProgram(operator, data..., Vector{Float64}(field), Vector{Float64}(shares)), Progress())
end

"Run one round, and return the answer so far as pairs of a name and a number or array."
function advance!(session::Session, seconds::Float64)
    progress = cosmo_round!(session.work.program, session.progress, seconds)
    figures = (; progress.iterations, progress.seconds, progress.drift, stalled = is_stalled(progress))
    return Tuple{String, Any}[
        (String(name), value)
        for (name, value) in pairs(merge(answer(session.work), figures))
    ]
end

"The versions of Julia and of the packages that solve."
function versions()
    packages = [(string(nameof(each)), string(pkgversion(each))) for each in (WaveBound, JuMP, COSMO)]
    return [("julia", string(VERSION)); packages]
end
