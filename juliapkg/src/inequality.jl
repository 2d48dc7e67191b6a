# The power bound: a sparse matrix inequality, split into one small cone for each clique.

"""
Maximise `level <= cap` such that `C + sum(y[k] * Q[k]) - level * e1 * e1'` is semidefinite and
`y[signed] >= 0`.

The columns of `table` are `C, Q[1], Q[2], ...` at the entries `rows .<= columns`. `metric` is a
positive definite matrix that is large in the directions where the inequality is.
"""
struct MatrixInequality
    rows::Vector{Int}
    columns::Vector{Int}
    table::SparseMatrixCSC{Float64, Int}
    signed::Vector{Int}
    cap::Float64
    metric::SparseMatrixCSC{Float64, Int}
end

"The unknowns of `program` are the multipliers, the level, and what each clique passes to its parent."
struct Decomposition
    inequality::MatrixInequality
    program::ConeProgram
    cliques::Vector{Clique}
    "For each entry of the inequality: its clique, and its row and column there."
    homes::Vector{NTuple{3, Int}}
    "For each clique, the unknowns that it passes on."
    passed::Vector{UnitRange{Int}}
end

"A rotated basis makes a cone's coefficients dense. These are the most for one of many cones, and for a lone one."
const SMALL_CONE, LONE_CONE = 20_000, 5_000_000
const MAX_COLUMNS = 6

function Decomposition(inequality::MatrixInequality, multipliers::Vector{Float64}, columns::Matrix{Float64})
    (; rows, table, metric, signed, cap) = inequality
    side, level = size(metric, 1), size(table, 2)
    metric_rows, metric_columns, _ = findnz(metric)
    cliques = find_cliques(side, [rows; metric_rows], [inequality.columns; metric_columns])
    if 2 * maximum(length ∘ members, cliques) > side && place(side, side) * level <= LONE_CONE
        cliques = [Clique(collect(1:side), Int[], 0)] # such wide cliques would save nothing
    end
    places = [Dict(i => k for (k, i) in enumerate(members(clique))) for clique in cliques]
    owner = zeros(Int, side)
    for (number, clique) in enumerate(cliques)
        owner[clique.own] .= number
    end
    homes = map(rows, inequality.columns) do i, j
        number = min(owner[i], owner[j])
        (number, places[number][i], places[number][j])
    end

    # Each term is a place in the clique, an unknown (0 for the constant) and a coefficient.
    terms = [Tuple{Int, Int, Float64}[] for _ in cliques]
    for (entry, matrix, value) in zip(findnz(table)...)
        number, i, j = homes[entry]
        push!(terms[number], (place(i, j), matrix - 1, i == j ? value : sqrt(2) * value))
    end
    push!(terms[end], (place(places[end][1], places[end][1]), level, -1.0))
    count, passed = level, UnitRange{Int}[]
    for (number, clique) in enumerate(cliques)
        start = count + 1
        for (k, j) in enumerate(clique.shared), i in clique.shared[1:k]
            count += 1
            for (holder, sign) in ((number, 1.0), (clique.parent, -1.0))
                push!(terms[holder], (place(places[holder][i], places[holder][j]), count, sign))
            end
        end
        push!(passed, start:count)
    end

    cones = map(cone_of_terms, terms, length.(places))
    limits, constant = sparse(eachindex(signed), signed, 1.0, length(signed), count), zeros(length(signed))
    if isfinite(cap)
        limits, constant = [limits; sparse([1], [level], -1.0, 1, count)], [constant; cap]
    end
    cost = [-float(k == level) for k in 1:count]
    program = ConeProgram(zeros(count), cost, cones, Orthant(limits, constant), zeros(count))
    decomposition = Decomposition(inequality, program, cliques, homes, passed)
    choose_bases!(decomposition)
    start!(decomposition, multipliers, columns)
    return decomposition
end

function cone_of_terms(terms, side)
    variables = sort!(unique!([0; getindex.(terms, 2)]))
    columns = Int[searchsortedfirst(variables, term[2]) for term in terms]
    table = sparse(getindex.(terms, 1), columns, getindex.(terms, 3), place(side, side), length(variables))
    return Cone(variables[2:end], table[:, 2:end], Vector(table[:, 1]))
end

"Give each clique the basis in which its block of the inverse metric is the identity."
function choose_bases!(decomposition::Decomposition)
    (; cliques, program, inequality) = decomposition
    limit = length(cliques) == 1 ? LONE_CONE : SMALL_CONE
    for (cone, block) in zip(program.cones, inverse_blocks(cliques, inequality.metric))
        cone.can_rotate = length(cone.coefficients) <= limit
        root = cholesky(Symmetric(block); check = false)
        is_full = cone.can_rotate && issuccess(root)
        cone.basis = is_full ? Matrix(root.U) : diagm(sqrt.(max.(diag(block), eps())))
    end
    return
end

"Start from these multipliers, split by block elimination, and from the dual matrix of these columns."
function start!(decomposition::Decomposition, multipliers, columns)
    (; cliques, program, passed) = decomposition
    x, level = program.x, length(multipliers) + 1
    x[1:(level - 1)] = multipliers
    factor = isempty(columns) ?
        [1.0; zeros(size(columns, 1), 1)] :
        [Matrix(1.0I, 1, size(columns, 2)); columns]
    for (clique, cone, unknowns) in zip(cliques, program.cones, passed)
        block() = unpack(cone.constant + cone.coefficients * x[cone.variables])
        whole, indices = block(), members(clique)
        is_root = clique.parent == 0
        shared = is_root ? findall(==(1), indices) : collect((length(clique.own) + 1):length(indices))
        own = setdiff(eachindex(indices), shared)
        root = cholesky(Symmetric(whole[own, own]); check = false)
        if issuccess(root)
            rest = pack(whole[shared, shared] - whole[shared, own] * (root \ whole[own, shared]))
            is_root ? (x[level] = rest[1]) : (x[unknowns] = -rest)
        end
        cone.slack = cone.basis * block() * cone.basis'
        rotated = cone.basis' \ factor[indices, :]
        cone.dual = rotated * rotated'
    end
    orthant = program.orthant
    orthant.slack .= max.(orthant.constant + orthant.coefficients * x, 0)
    return
end

"""
The present iterate in the inequality's terms.

`moments` are the dual matrix at its entries, and `columns` a thin factor of that matrix whose first
column is the mean. `mismatch` prices the cliques' disagreement about the entries that they share.
"""
function answer(decomposition::Decomposition)
    (; cliques, program, inequality, passed) = decomposition
    side, level = size(inequality.metric, 1), size(inequality.table, 2)
    blocks = map(dual_matrix, program.cones)
    mean, mismatch = zeros(side), 0.0
    for (number, clique) in enumerate(cliques)
        block, count = blocks[number], length(clique.own)
        corner = findfirst(==(1), members(clique))::Int
        # Dividing by a corner that has not converged would amplify noise.
        block ./= block[corner, corner] > 0.5 ? block[corner, corner] : 1.0
        mean[clique.own] = block[1:count, corner]
    end
    for (number, clique) in enumerate(cliques[1:(end - 1)])
        here = (length(clique.own) + 1):size(blocks[number], 1)
        there = in_parent(cliques, clique)
        difference = blocks[number][here, here] - blocks[clique.parent][there, there]
        mismatch += abs(dot(program.x[passed[number]], pack(difference)))
    end
    moments = [blocks[number][i, j] for (number, i, j) in decomposition.homes]
    columns = reshape(mean, :, 1)
    if all(block -> all(isfinite, block), blocks)
        spreads = [block - mean[members(c)] * mean[members(c)]' for (c, block) in zip(cliques, blocks)]
        columns = [mean thin_factor(cliques, spreads, side, MAX_COLUMNS - 1)]
    end
    multipliers = program.x[1:(level - 1)]
    return (; multipliers, level = program.x[level], moments, columns = columns[2:end, :], mismatch)
end
