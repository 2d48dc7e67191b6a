# Chordal decomposition: a sparse matrix is semidefinite exactly when it is a sum of semidefinite
# blocks on the cliques of a chordal graph that contains its pattern.

"`own` indices are in no later clique. `shared` ones are in the clique `parent` too, which comes later."
struct Clique
    own::Vector{Int}
    shared::Vector{Int}
    parent::Int
end

members(clique::Clique) = [clique.own; clique.shared]

"The cliques of the pattern's Cholesky factor, children first. Index 1 is in all of them."
function find_cliques(size::Int, rows::Vector{Int}, columns::Vector{Int})
    pattern = sparse([rows; columns], [columns; rows], -1.0, size, size, min)
    inner = pattern[2:end, 2:end] + (size + 1.0) * I
    order = size > 1 ? [cholesky(Symmetric(inner)).p .+ 1; 1] : [1]
    pattern = pattern[order, order]
    later = [Int[i for i in rowvals(pattern)[nzrange(pattern, j)] if i > j] for j in 1:size]
    own, children = [[j] for j in 1:size], [Int[] for _ in 1:size]
    for j in 1:size
        j < size && sort!(union!(later[j], size))
        for child in children[j]
            # Merge where one projection onto the semidefinite cone costs less than two.
            width, extra = length(own[j]) + length(later[j]), length(own[child])
            if (width + extra)^3 <= width^3 + (extra + length(later[child]))^3
                prepend!(own[j], own[child])
                empty!(own[child])
            end
        end
        if j < size
            push!(children[later[j][1]], j)
            union!(later[later[j][1]], later[j][2:end])
        end
    end
    kept = findall(!isempty, own)
    home = zeros(Int, size)
    for (number, j) in enumerate(kept)
        home[own[j]] .= number
    end
    return [Clique(order[own[j]], order[later[j]], j < size ? home[later[j][1]] : 0) for j in kept]
end

"Where a clique's shared indices are among its parent's members."
in_parent(cliques, clique::Clique) = Int.(indexin(clique.shared, members(cliques[clique.parent])))

"The blocks on the cliques of the inverse of a positive definite `matrix`, whose pattern they cover."
function inverse_blocks(cliques::Vector{Clique}, matrix::SparseMatrixCSC)
    fronts = map(cliques) do clique
        front, rest = Matrix(matrix[members(clique), members(clique)]), (length(clique.own) + 1)
        front[rest:end, rest:end] .= 0 # these entries belong to later cliques
        front
    end
    steps = map(cliques, fronts) do clique, front
        own, rest = eachindex(clique.own), (length(clique.own) + 1):size(front, 1)
        inverse = pinv(front[own, own])
        response = -inverse * front[own, rest]
        if clique.parent > 0
            there = in_parent(cliques, clique)
            fronts[clique.parent][there, there] += front[rest, rest] + front[rest, own] * response
        end
        (inverse, response)
    end
    for number in reverse(eachindex(cliques))
        clique, (inverse, response) = cliques[number], steps[number]
        there = clique.parent > 0 ? in_parent(cliques, clique) : Int[]
        shared = fronts[max(clique.parent, number)][there, there]
        mixed = response * shared
        fronts[number] = [inverse + mixed * response' mixed; mixed' shared]
    end
    return fronts
end

"""
A thin factor `V` such that `V * V'` is close to each of the `blocks` on its clique.

Each block's own factor is rotated to agree with its parent's on the indices that they share.
"""
function thin_factor(cliques::Vector{Clique}, blocks::Vector{Matrix{Float64}}, size::Int, rank::Int)
    factor = zeros(size, rank)
    for (clique, block) in Iterators.reverse(collect(zip(cliques, blocks)))
        values, vectors = eigen(Symmetric(block); sortby = -)
        count = min(rank, length(values))
        part = zeros(length(values), rank)
        part[:, 1:count] = vectors[:, 1:count] .* sqrt.(max.(values[1:count], 0))'
        own = length(clique.own)
        fit = svd(part[(own + 1):end, :]' * factor[clique.shared, :])
        factor[clique.own, :] = part[1:own, :] * fit.U * fit.Vt
    end
    return factor
end
